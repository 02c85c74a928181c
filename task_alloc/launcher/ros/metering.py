"""What a launcher's tasks really use and deliver, beside what the system file expects."""

from collections import Counter
from collections.abc import Collection, Mapping

from rclpy.node import Node

from task_alloc.launcher.ros.rates import RateMeter
from task_alloc.launcher.ros.task_run import RosTaskRun
from task_alloc.model.amounts import SCALE
from task_alloc.model.errors import InputError
from task_alloc.model.system import CPU
from task_alloc.processes.usage import MEMORY, UsageMeter
from task_alloc.protocol.announcements import resource_list
from task_alloc.protocol.messages import Load, Resource

PERIOD = 2.0


class Metering:
    def __init__(self, node: Node, processor: str) -> None:
        self.figures: dict[str, dict[str, object]] = {}  # by task, for diagnostics
        self._node = node
        self._processor = processor
        self._usage = UsageMeter()
        self._rates: dict[tuple[RosTaskRun, str], RateMeter | None] = {}

    def collect(self, runs: Collection[RosTaskRun]) -> None:
        keys = {(run, run.variant) for run in runs}
        for key in self._rates.keys() - keys:
            if meter := self._rates.pop(key):
                meter.close()
        for key in keys - self._rates.keys():
            self._rates[key] = self._rate_meter(key[0])
        for meter in filter(None, self._rates.values()):
            meter.collect()

    def sample(self, runs: Mapping[str, RosTaskRun], running: Collection[str], now: float) -> Load:
        self.collect(runs.values())
        keepers = {task: run.child.keeper_pid for task, run in runs.items() if run.child}
        usages = self._usage.sample(keepers, now)
        planned: Counter[str] = Counter()
        measured_qos, self.figures = 0.0, {}
        for task, run in runs.items():
            variant = run.resolver.variant
            planned.update(variant.needs)
            figures = self.figures[task] = {"expected QoS": variant.qos / SCALE}
            # The paper's Equation 8. A task that states no output earns its QoS by running.
            share = float(task in running)
            if variant.output and variant.output.rate and (meter := self._rates[run, run.variant]):
                rate = meter.sample(now).rate
                share = share if meter.fault else rate / variant.output.rate
                figures |= {
                    "expected rate": variant.output.rate,
                    "rate": meter.fault or round(rate, 2),
                }
            figures["measured QoS"] = round(share * variant.qos / SCALE, 1)
            measured_qos += share * variant.qos / SCALE
            if task in usages:
                figures |= {CPU: round(usages[task].cpu, 1), MEMORY: round(usages[task].memory)}
        return Load(
            processor=self._processor,
            planned=resource_list(planned),
            measured=(
                Resource(CPU, round(sum(each.cpu for each in usages.values()), 1)),
                Resource(MEMORY, round(sum(each.memory for each in usages.values()))),
            ),
            measured_qos=measured_qos,
        )

    def _rate_meter(self, run: RosTaskRun) -> RateMeter | None:
        try:
            topic = run.resolver.output_topic()
        except InputError as error:
            self._node.get_logger().warning(f"cannot measure an output: {error}")
            return None
        return RateMeter(self._node, topic) if topic else None
