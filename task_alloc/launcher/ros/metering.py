"""What a launcher's tasks really use and deliver, beside what the system file expects."""

from collections import Counter
from collections.abc import Collection

from task_alloc.files.version import version
from task_alloc.launcher.adaptation import MachineSample, TaskSample
from task_alloc.launcher.ros.task_run import RosTaskRun
from task_alloc.model.amounts import SCALE
from task_alloc.model.system import CPU, MEMORY
from task_alloc.processes.usage import SpareCpuMeter, UsageMeter
from task_alloc.protocol.announcements import resource_list
from task_alloc.protocol.messages import Load, Resource, TaskLoad

PERIOD = 2.0


class Metering:
    def __init__(self, processor: str) -> None:
        self.figures: dict[str, dict[str, object]] = {}  # by task, for diagnostics
        self._processor = processor
        self._usage = UsageMeter()
        self._spare = SpareCpuMeter()

    def sample(
        self, runs: Collection[RosTaskRun], working: Collection[str], speed: float, now: float
    ) -> tuple[Load, MachineSample | None]:
        keepers = {str(id(run)): run.child.keeper_pid for run in runs if run.child}
        usages, spare = self._usage.sample(keepers, now), self._spare.sample(now)
        planned: Counter[str] = Counter()
        tasks, samples, self.figures = [], {}, {}
        for run in runs:
            task, variant = run.resolver.assignment.task, run.resolver.variant
            planned.update(variant.needs)
            if not run.is_primary:
                continue
            figures = self.figures[task] = {"expected QoS": variant.qos / SCALE}
            # A task that states no output earns its QoS by running.
            share, delivered = float(task in working), None
            if watch := run.output:
                share *= watch.sample(now)
                figures["rate"] = round(watch.rate, 2)
                if watch.output.rate:
                    figures["expected rate"], delivered = watch.output.rate, share
            figures["measured QoS"] = round(share * variant.qos / SCALE, 1)
            usage = usages.get(str(id(run)))
            if usage:
                figures |= {CPU: round(usage.cpu, 1), MEMORY: round(usage.memory)}
            if usage and task in working and not run.resolver.task.once:
                busy = run.busy if run.resolver.task.busy else None
                samples[task] = TaskSample(variant.name, usage.cpu, delivered, busy)
            cpu = round(usage.cpu * speed, 1) if usage else 0.0
            tasks.append(
                TaskLoad(task, variant.needs.get(CPU, 0) / SCALE, cpu, share * variant.qos / SCALE)
            )
        by_tasks = sum(each.cpu for each in usages.values())
        load = Load(
            processor=self._processor,
            planned=resource_list(planned),
            measured=(
                Resource(CPU, round(by_tasks * speed, 1)),
                Resource(MEMORY, round(sum(each.memory for each in usages.values()))),
            ),
            measured_qos=sum(each.measured_qos for each in tasks),
            tasks=tuple(tasks),
            version=version(),
        )
        if spare is None or len(usages) < len(keepers):
            return load, None  # a new task's use would pass for another program's
        return load, MachineSample(self._spare.total, spare, by_tasks, samples)
