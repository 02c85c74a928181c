"""Hold a working task to its `output`: the timeout, and the rate that earns its QoS."""

from rclpy.node import Node

from task_alloc.files.resolver import Resolver
from task_alloc.launcher.ros.rates import RateMeter
from task_alloc.model.errors import InputError
from task_alloc.model.system import Output

# Its first message may take this much longer, for its own start-up and for discovery.
_START_UP = 10.0
# A rate is far from the stated one beyond these shares of it, in this many samples in a row.
_SLOWEST, _FASTEST, _SAMPLES = 0.75, 1.33, 2


class OutputWatch:
    def __init__(self, node: Node, resolver: Resolver, output: Output, now: float) -> None:
        self.output = output
        self.rate = 0.0
        self.warning = ""
        self._began_at = now
        self._odd_samples = 0
        self._meter = RateMeter(node, output.topic)
        try:
            self._meter.topic = resolver.full_name(output.topic)
        except InputError as error:
            self._meter.fault = f"cannot measure {output.topic}: {error}"

    @property
    def awaited(self) -> str:
        """With a timeout, a task has started only once its output has."""
        waits = self.output.timeout and not (self._meter.has_heard or self._meter.fault)
        return f"waiting for a message on {self._meter.topic}" if waits else ""

    def collect(self, now: float) -> str:
        """Return why it counts as crashed, if it does."""
        meter, timeout = self._meter, self.output.timeout
        meter.collect()
        since = meter.heard_at if meter.has_heard else self._began_at + _START_UP
        silent = timeout and not meter.fault and now - since >= timeout
        return f"no message on {meter.topic} for {timeout:g} s" if silent else ""

    def sample(self, now: float) -> float:
        """Return the share of its QoS that it earns: the paper's Equation 8."""
        meter, stated = self._meter, self.output.rate
        self.rate, self.warning = meter.sample(now), meter.fault
        if meter.fault or stated is None:
            return float(not meter.fault)
        is_odd = (
            now - self._began_at >= 2 / stated and not _SLOWEST <= self.rate / stated <= _FASTEST
        )
        self._odd_samples = self._odd_samples + 1 if is_odd else 0
        if self._odd_samples >= (_SAMPLES if meter.has_heard else 2 * _SAMPLES):
            side = "below" if self.rate < stated else "above"
            self.warning = f"{meter.topic} is far {side} its stated {stated:g} Hz"
        return self.rate / stated

    def close(self) -> None:
        self._meter.close()
