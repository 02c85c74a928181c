"""What a hook can take part in."""

from task_alloc.launcher.runs import Context

# What the phase must still wait for, in words that may be empty. None: nothing.
Wait = str | None


class Hook:
    """Override what you need. No method may block; one that raises InputError crashes the task.

    The method of a phase is called in every turn until no hook waits, and only once the hooks
    before it wait for nothing. A hook is saved in the record, so it holds plain values alone.
    """

    def rebind(self, context: Context) -> None:
        """Read the task's keys: at first, and again after a reload or a switch."""

    def observe(self, context: Context) -> None:
        """Come first in every turn from the start until the stop."""

    def measure(self, context: Context) -> None:
        """Sample the run's figures."""

    def resume(self, context: Context) -> None:
        """Go on in a new ROS process, which has missed messages and has no call under way."""

    def close(self, context: Context) -> None:
        """Give up all but the run's endpoints, which the runner closes."""

    def _no_wait(self, context: Context) -> Wait:
        return None

    prepare = before_start = start = configure = stand_by = _no_wait
    before_activate = activate = after_activate = work = _no_wait
    prepare_switch = before_switch = switch = after_switch = stop = _no_wait
