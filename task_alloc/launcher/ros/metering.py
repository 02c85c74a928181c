"""What a launcher's tasks really use and deliver, beside what the system file expects."""

from collections import Counter
from collections.abc import Collection

from task_alloc.launcher.ros.task_run import RosTaskRun
from task_alloc.model.amounts import SCALE
from task_alloc.model.system import CPU
from task_alloc.processes.usage import MEMORY, UsageMeter
from task_alloc.protocol.announcements import resource_list
from task_alloc.protocol.messages import Load, Resource

PERIOD = 2.0


class Metering:
    def __init__(self, processor: str) -> None:
        self.figures: dict[str, dict[str, object]] = {}  # by task, for diagnostics
        self._processor = processor
        self._usage = UsageMeter()

    def sample(self, runs: Collection[RosTaskRun], working: Collection[str], now: float) -> Load:
        keepers = {str(id(run)): run.child.keeper_pid for run in runs if run.child}
        usages = self._usage.sample(keepers, now)
        planned: Counter[str] = Counter()
        measured_qos, self.figures = 0.0, {}
        for run in runs:
            task, variant = run.resolver.assignment.task, run.resolver.variant
            planned.update(variant.needs)
            if not run.is_primary:
                continue
            figures = self.figures[task] = {"expected QoS": variant.qos / SCALE}
            # A task that states no output earns its QoS by running.
            share = float(task in working)
            if watch := run.output:
                share *= watch.sample(now)
                figures["rate"] = round(watch.rate, 2)
                if watch.output.rate:
                    figures["expected rate"] = watch.output.rate
            figures["measured QoS"] = round(share * variant.qos / SCALE, 1)
            measured_qos += share * variant.qos / SCALE
            if usage := usages.get(str(id(run))):
                figures |= {CPU: round(usage.cpu, 1), MEMORY: round(usage.memory)}
        return Load(
            processor=self._processor,
            planned=resource_list(planned),
            measured=(
                Resource(CPU, round(sum(each.cpu for each in usages.values()), 1)),
                Resource(MEMORY, round(sum(each.memory for each in usages.values()))),
            ),
            measured_qos=measured_qos,
        )
