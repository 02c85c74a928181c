"""Hold a working task to its `output`: the timeout, and the rate that earns its QoS."""

from task_alloc.launcher.hooks.hook import Hook, Wait
from task_alloc.launcher.runs import Context
from task_alloc.model.errors import InputError
from task_alloc.model.system import Output

# Its first message may take this much longer, for its own start-up and for discovery.
_START_UP = 10.0
# A rate is far from the stated one beyond these shares of it, in this many samples in a row.
_SLOWEST, _FASTEST, _SAMPLES = 0.75, 1.33, 2
_CLOCK_STANDS_AFTER = 1.0


class OutputHook(Hook):
    def __init__(self) -> None:
        self._described: tuple[str, Output | None] | None = None
        self._watch: _Watch | None = None

    def rebind(self, context: Context) -> None:
        variant = context.run.variant
        if self._described != (variant.name, variant.output):
            self._described = (variant.name, variant.output)
            self._unwatch(context)

    def observe(self, context: Context) -> None:
        if context.run.paused:
            self._unwatch(context)

    def work(self, context: Context) -> Wait:
        run = context.run
        if not (output := run.variant.output) or run.paused or run.task.once:
            return None
        self._watch = self._watch or _Watch(context, output)
        return self._watch.collect(context)

    def measure(self, context: Context) -> None:
        if self._watch:
            self._watch.sample(context)

    def resume(self, context: Context) -> None:
        if self._watch:
            self._watch.resume(context.now)

    def _unwatch(self, context: Context) -> None:
        if self._watch:
            context.endpoints.unsubscribe(self._watch.topic)
            self._watch, context.run.rate, context.run.share = None, None, 1.0
            context.run.warnings.pop("output", None)


class _Watch:
    def __init__(self, context: Context, output: Output) -> None:
        run, now = context.run, context.now
        assert run.prepared
        self.topic = output.topic
        self._output = output
        self._fault = ""
        self._began_at = self._clock_moved_at = now
        self._has_heard = False
        self._quiet_since = now + run.allowance(_START_UP)
        self._count = self._odd_samples = 0
        self._counted_from: float | None = None  # the arrival before the counted ones
        self._heard_at = now
        self._rate = 0.0
        try:
            self.topic = run.resolver().full_name(output.topic)
        except InputError as error:
            self._fault = f"cannot measure {output.topic}: {error}"

    def collect(self, context: Context) -> Wait:
        """With a timeout, a task has started only once its output has."""
        prepared, timeout = context.run.prepared, self._output.timeout
        assert prepared
        try:
            count, arrived = (0, 0.0) if self._fault else context.endpoints.arrivals(self.topic)
        except InputError as error:
            count, self._fault = 0, f"cannot measure {self.topic}: {error}"
        now = self._task_time(context, prepared.clock_topic) if timeout else context.now
        if count:
            self._count += 0 if self._counted_from is None else count
            self._counted_from = arrived if self._counted_from is None else self._counted_from
            self._has_heard, self._heard_at, self._quiet_since = True, arrived, arrived
        if not timeout or self._fault or (prepared.other_graph and not self._has_heard):
            return None
        if now - self._quiet_since >= timeout:
            raise InputError(f"no message on {self.topic} for {timeout:g} s")
        return None if self._has_heard else f"waiting for a message on {self.topic}"

    def sample(self, context: Context) -> None:
        """The share of its QoS that it earns is the paper's Equation 8."""
        run, now, stated = context.run, context.now, self._output.rate
        assert run.prepared
        if self._counted_from is not None and self._count and self._heard_at > self._counted_from:
            self._rate = self._count / (self._heard_at - self._counted_from)
            self._count, self._counted_from = 0, self._heard_at
        # A period and a half without a message is more than jitter.
        run.rate = min(self._rate, 1.5 / max(now - self._heard_at, 1e-9))
        fault = self._fault
        if run.prepared.other_graph and not self._has_heard:
            fault = f"cannot measure {self.topic}, as the task has {run.prepared.other_graph}"
        run.warnings["output"], run.share = fault, float(not fault)
        if fault or stated is None:
            return
        run.share = run.rate / stated
        is_odd = now - self._began_at >= 2 / stated and not _SLOWEST <= run.share <= _FASTEST
        self._odd_samples = self._odd_samples + 1 if is_odd else 0
        if self._odd_samples >= (_SAMPLES if self._has_heard else 2 * _SAMPLES):
            side = "below" if run.rate < stated else "above"
            run.warnings["output"] = f"{self.topic} is far {side} its stated {stated:g} Hz"

    def resume(self, now: float) -> None:
        self._count, self._counted_from, self._heard_at = 0, None, now
        self._quiet_since = max(self._quiet_since, now + _START_UP)

    def _task_time(self, context: Context, clock_topic: str) -> float:
        """Return the last moment at which the task's time was seen to pass."""
        if clock_topic and not context.endpoints.clock_has_moved(clock_topic):
            return self._clock_moved_at
        if clock_topic and (stood := context.now - self._clock_moved_at) > _CLOCK_STANDS_AFTER:
            self._quiet_since += stood
        self._clock_moved_at = context.now
        return context.now
