"""What the launcher's experiments record, and whether that meets each target."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from task_alloc.benchmark.live.experiments import Row
from task_alloc.benchmark.tables import judged
from task_alloc.protocol.timing import DEFAULT_STOP_TIMEOUT

PARAMETER_LINES = 1200
_REPLACED_WITHIN = 7.0
_LATER_THAN_LAUNCH = 2.0
_LONGEST_SILENCE = 0.5
_STOPPED_WITHIN = DEFAULT_STOP_TIMEOUT + 0.5
_IDLE_CPU = 2.0
_OWN_MEMORY, _TASK_MEMORY = 100.0, 2.0  # MB


@dataclass(frozen=True, kw_only=True)
class Faults:
    """Crashes or hangs of ROS processes."""

    planned: int
    replaced_after: Sequence[float]  # for each from which the fleet recovered; a failure ends them
    restarts: int
    overlaps: int

    @property
    def harmless(self) -> bool:
        return len(self.replaced_after) == self.planned and not (self.restarts or self.overlaps)


@dataclass(frozen=True, kw_only=True)
class Starts:
    """Of the nodes that started and were given their parameters."""

    after: Sequence[float]  # seconds from the command
    memory: float  # the PSS of all that is no node


@dataclass(frozen=True, kw_only=True)
class Arrival:
    started: int
    longest_silence: float
    undisturbed: bool  # another robot's task on that server
    running: int  # when the server was told to exit
    stopped_after: float | None


def crash_row(faults: Faults, *, in_handover: int, lost_states: int) -> Row:
    return judged(
        f"{faults.planned} crashes of a robot's or a server's ROS process, "
        f"{in_handover} in mid-handover",
        f"{faults.restarts} restarts, {faults.overlaps} overlaps, "
        f"{lost_states} carried states lost; {_replacements(faults)}",
        "no task restarts or loses its state, and no two copies work",
        faults.harmless and not lost_states,
    )


def hang_row(faults: Faults) -> Row:
    return judged(
        f"{faults.planned} hangs of a robot's ROS process",
        f"{_replacements(faults)}; {faults.restarts} restarts on the robot, "
        f"{faults.overlaps} overlaps",
        f"replaced within {_REPLACED_WITHIN:g} s; the tasks on the robot keep their pids",
        faults.harmless and max(faults.replaced_after, default=0) <= _REPLACED_WITHIN,
    )


def start_row(nodes: int, ours: Starts, launch: Starts | None) -> Row:
    what = f"{nodes} nodes with one {PARAMETER_LINES:,}-line parameter file, to the last start"
    target = f"at most {_LATER_THAN_LAUNCH:g} s later than under launch"
    measured, complete = _starts(nodes, ours), len(ours.after) == nodes
    if launch is None:
        measured += "; no comparison, as `ros2 launch` is not installed"
        return (what, measured, target, "") if complete else judged(what, measured, target, False)
    measured += f"; under launch {_starts(nodes, launch)}"
    if complete and len(launch.after) != nodes:
        return what, f"{measured}, so no comparison", target, ""
    met = complete and max(ours.after) <= max(launch.after) + _LATER_THAN_LAUNCH
    return judged(what, measured, target, met)


def memory_row(nodes: int, ours: Starts, launch: Starts | None, *, own: float, empty: float) -> Row:
    """`own` is the part of ours that is no keeper, and `empty` a launcher with no tasks."""
    each = (ours.memory - empty) / nodes
    beside = f", against launch's {launch.memory:.0f} MB" if launch else ""
    return judged(
        f"A launcher's memory (PSS), with those {nodes} nodes",
        f"{each:.2f} MB for each task; its own processes {own:.0f} MB, and {empty:.0f} MB when "
        f"empty; {ours.memory:.0f} MB in all{beside}",
        f"at most {_TASK_MEMORY:g} MB for each task, and {_OWN_MEMORY:g} MB of its own",
        len(ours.after) == nodes and each <= _TASK_MEMORY and max(own, empty) <= _OWN_MEMORY,
    )


def arrival_rows(nodes: int, arrival: Arrival) -> list[Row]:
    complete, stopped = arrival.started == nodes, arrival.stopped_after
    return [
        judged(
            f"{nodes} such nodes arrive on a server",
            f"{arrival.started} started; silent for at most {arrival.longest_silence:.2f} s; "
            f"another robot's task {'worked on' if arrival.undisturbed else 'was stopped'}",
            f"never silent for over {_LONGEST_SILENCE:g} s, and no restart",
            complete and arrival.undisturbed and arrival.longest_silence <= _LONGEST_SILENCE,
        ),
        judged(
            "That server is told to exit, and those nodes ignore signals",
            f"{arrival.running} were running; "
            + ("some never ended" if stopped is None else f"the last ended after {stopped:.2f} s"),
            f"all end within {_STOPPED_WITHIN:g} s",
            arrival.running == nodes and stopped is not None and stopped <= _STOPPED_WITHIN,
        ),
    ]


def idle_row(fleet: str, *, cpu: float, own: float) -> Row:
    return judged(
        f"An idle launcher, {fleet}",
        f"{cpu:.1f}% of a core with its keepers; its own processes {own:.0f} MB (PSS)",
        f"under {_IDLE_CPU:g}%, and at most {_OWN_MEMORY:g} MB",
        cpu < _IDLE_CPU and own <= _OWN_MEMORY,
    )


def _replacements(faults: Faults) -> str:
    seconds, words = faults.replaced_after, []
    if seconds:
        words.append(f"replaced in a median {median(seconds):.1f} s, at most {max(seconds):.2f} s")
    if len(seconds) < faults.planned:
        words.append(f"no recovery from number {len(seconds) + 1}")
    return "; ".join(words)


def _starts(nodes: int, starts: Starts) -> str:
    if len(starts.after) != nodes:
        return f"{len(starts.after)} starts for {nodes} nodes"
    first, last = min(starts.after), max(starts.after)
    return f"{last:.2f} s from the command, {last - first:.2f} s from the first start"
