"""A task that is a tree of processes behind a keeper."""

from dataclasses import replace

from task_alloc.launcher.runs import FOREVER, Context
from task_alloc.processes.process_spec import Processes, ProcessStatus
from task_alloc.protocol.timing import HURRIED_STOP

# By default `ros2 launch` sends its nodes SIGTERM this long after SIGINT.
_LAUNCH_PATIENCE = 5.0
# Waking each keeper for every renewal is costly. This lag still leaves a task its whole lease.
_KILL_AT_LAG = 0.8 * HURRIED_STOP


class KillDeadline:
    """When a keeper ends its processes, as far as it has been told."""

    def __init__(self, at: float) -> None:
        self.at = at

    def keep(self, processes: Processes, name: str, at: float, *, is_exact: bool) -> None:
        if not self.at <= at <= self.at + (0.0 if is_exact else _KILL_AT_LAG):
            self.at = at
            processes.kill_at(name, at)


class ProcessDriver:
    def __init__(self) -> None:
        self._deadline = KillDeadline(FOREVER)

    def start(self, context: Context) -> None:
        run = context.run
        assert run.prepared and run.prepared.process
        spec = run.prepared.process
        words = [word for old, new in run.remappings.items() for word in ("-r", f"{old}:={new}")]
        if spec.forwards_signals and run.stop_timeout > _LAUNCH_PATIENCE:
            given = {word.partition(":=")[0] for word in spec.arguments}
            names = (name for name in ("sigterm_timeout", "sigkill_timeout") if name not in given)
            words += [f"{name}:={run.stop_timeout}" for name in names]
        self._deadline.at = run.kill_at
        context.ports.processes.start(
            run.name,
            replace(
                spec,
                arguments=(*spec.arguments, *words),
                kill_at=run.kill_at,
                stop_timeout=run.stop_timeout,
            ),
        )

    def poll(self, context: Context) -> ProcessStatus:
        run, processes = context.run, context.ports.processes
        self._deadline.keep(processes, run.name, run.kill_at, is_exact=run.stop_by < FOREVER)
        status = processes.status(run.name) or ProcessStatus(alive=False, ended="was lost")
        is_launch = run.prepared and run.prepared.process and run.prepared.process.forwards_signals
        if is_launch and status.status == 0 and status.tail.launch_lost_a_process:
            return replace(status, status=1, ended="exited, and one of its processes had failed")
        return status

    def stop(self, context: Context) -> None:
        context.ports.processes.stop(context.run.name, context.run.stop_by)

    def recover(self, context: Context) -> None:
        """The main process has kept it, under the run's name."""

    def close(self, context: Context) -> None:
        context.ports.processes.forget(context.run.name)
