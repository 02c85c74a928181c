"""A machine's containers: which one a component joins, and which component keeps crashing one.

Nothing tells which component has crashed a process. So if a shared container crashes twice, its
tasks each get one of their own, until one of them crashes alone.
"""

from collections.abc import Container as Names

from task_alloc.launcher.back_off import Key
from task_alloc.launcher.drivers.container import Container
from task_alloc.launcher.runs import Context, Run
from task_alloc.protocol.timing import NEVER

# Crashes that are further apart than this are taken for accidents.
_SUSPECTED_FOR = 600.0


class Containers:
    def __init__(self) -> None:
        self._running: list[Container] = []
        self._crashed_at: dict[str, float] = {}  # by a shared container's name
        self._suspects: dict[Key, str] = {}  # each with that name
        self._culprits: set[Key] = set()

    def join(self, context: Context) -> Container:
        run = context.run
        is_apart = _key(run) in self._suspects or _key(run) in self._culprits
        namesakes = [e for e in self._running if e.is_open and _name(run) == _name(e.runs[0])]
        suitable = (each for each in namesakes if not is_apart and _suits(each, run))
        if (container := next(suitable, None)) is None:
            container = Container(context)
            container.is_open = bool(_name(run)) and not is_apart
            self._running.append(container)
            if is_apart:
                cause = "this task" if _key(run) in self._culprits else "one of its tasks"
                text = f"it has a container of its own, as {cause} keeps crashing {_name(run)}"
                run.warnings["container"] = text
            elif namesakes:
                context.log("INFO", f"{_name(run)} runs with other parameters, so another starts")
        container.add(context)
        return container

    def step(self, container: Container, context: Context) -> None:
        had_ended = container.crashed is not None
        container.step(context.ports, context.now)
        if container.crashed and not had_ended:
            self._note_crash(container.crashed, context.now)
        elif not had_ended and context.now - container.started_at >= _SUSPECTED_FOR:
            self._suspects.pop(_key(context.run), None)
            self._culprits.discard(_key(context.run))

    def leave(self, container: Container, context: Context) -> None:
        container.remove(context)
        if not container.runs:
            self._running.remove(container)

    def retire(self, runs: Names[str]) -> None:
        """The next copies of those runs need new processes."""
        for each in self._running:
            each.is_open &= not any(run.name in runs for run in each.runs)

    def _note_crash(self, runs: list[Run], now: float) -> None:
        name = _name(runs[0])
        if runs[1:]:
            if now - self._crashed_at.get(name, NEVER) < _SUSPECTED_FOR:
                self._suspects |= dict.fromkeys(map(_key, runs), name)
            self._crashed_at[name] = now
        elif self._suspects.pop(_key(runs[0]), None):
            self._culprits.add(_key(runs[0]))
            cleared = {key for key, of in self._suspects.items() if of == name}
            self._suspects = {k: of for k, of in self._suspects.items() if k not in cleared}
            self._crashed_at.pop(name, None)
            for run in (run for each in self._running for run in each.runs):
                if _key(run) in cleared:
                    run.outdated = f"to share {name} again"


def _suits(container: Container, run: Run) -> bool:
    started, wanted = container.started_with, run.prepared
    assert wanted and wanted.component
    needed = wanted.component.sub_nodes.items()
    has_all = all(repr(started.container_offers.get(node)) == repr(each) for node, each in needed)
    return has_all and started.container_digest == wanted.container_digest


def _name(run: Run) -> str:
    return run.prepared.component.container if run.prepared and run.prepared.component else ""


def _key(run: Run) -> Key:
    return run.assignment.task, run.assignment.variant
