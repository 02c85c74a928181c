"""Turn measurements into figures that are steady enough to plan on.

A figure changes only when a whole window of samples lies outside a band around it. The band is
wider than noise of 20% either way. One spike neither raises a figure nor keeps it from falling.
"""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from task_alloc.model.amounts import SCALE
from task_alloc.model.system import CPU, System
from task_alloc.protocol.messages import LearntNeed


class _Band(NamedTuple):
    above: float  # these two multiply the figure
    below: float
    rise_after: int  # these two count samples, which come every 2 s
    fall_after: int


_FOREIGN = _Band(above=1.15, below=0.6, rise_after=3, fall_after=10)
_NEEDS = _Band(above=1.3, below=0.6, rise_after=4, fall_after=10)
# As shares of the machine: other programs' load that is ignored, and the least change in it.
_IGNORED, _STEP = 0.15, 0.05
_SATURATED_BELOW = 10.0  # of spare cpu
_LEAST_CHANGE = 3.0  # of a need
_START_UP_SAMPLES = 1
_SPIKE_SAMPLES = 2
_DELIVERS = 0.9  # of its stated rate
_IDLE_BELOW = 0.1  # of its stated need, where nothing else shows whether it works


@dataclass(frozen=True)
class TaskSample:
    variant: str
    cpu: float  # 100 is one of this machine's cores
    delivered: float | None = None  # its output's share of the stated rate, if it has one
    busy: bool | None = None  # whether its action has a goal, if it has one


@dataclass(frozen=True)
class MachineSample:
    total: float  # these three in the same unit as a task's cpu
    spare: float
    by_tasks: float
    tasks: Mapping[str, TaskSample]  # those that are running


class _Window:
    def __init__(self, band: _Band) -> None:
        self._band = band
        self._samples: deque[tuple[float, bool]] = deque(maxlen=band.fall_after)

    def revised(self, figure: float, sample: float, step: float, *, may_fall: bool = True) -> float:
        """Take a sample, and return the figure as it should now be."""
        band = self._band
        self._samples.append((sample, may_fall))
        latest = [value for value, _ in self._samples][-band.rise_after :]
        if len(latest) == band.rise_after and min(latest) > figure * band.above + step:
            return median(latest)
        low = [value for value, ok in self._samples if ok and value < figure * band.below - step]
        is_full = len(self._samples) == band.fall_after
        return median(low) if is_full and len(low) >= band.fall_after - _SPIKE_SAMPLES else figure


class Adaptation:
    def __init__(self) -> None:
        self.learnt: dict[tuple[str, str], LearntNeed] = {}
        self._foreign = 0.0
        self._total = 0.0
        self._foreign_window = _Window(_FOREIGN)
        self._windows: dict[tuple[str, str], tuple[_Window, int]] = {}

    def cpu_withheld(self, capacity: float, speed: float) -> float:
        """Return how much of a capacity other programs leave no room for."""
        if not (self._foreign and capacity):
            return 0.0
        left = (self._total - self._foreign) / min(capacity / speed, self._total)
        return round(capacity * (1 - min(1.0, left)), 1)

    def observe(
        self,
        sample: MachineSample,
        system: System,
        speed: float,
        planned: Callable[[str, str], int],
    ) -> None:
        """`planned` gives the cpu that the allocation assumes for a task and variant."""
        self._total = sample.total
        foreign = max(0.0, sample.total - sample.spare - sample.by_tasks)
        foreign = foreign if foreign >= _IGNORED * sample.total else 0.0
        self._foreign = self._foreign_window.revised(self._foreign, foreign, _STEP * sample.total)
        saturated = sample.spare < _SATURATED_BELOW
        tasks = {
            (t, each.variant): each
            for t, each in sample.tasks.items()
            if system.has(t, each.variant)
        }
        self._windows = {key: self._windows.get(key, (_Window(_NEEDS), 0)) for key in tasks}
        # By variant: each instance's figure, and whether that is news. The highest counts.
        revised: dict[tuple[str, str], list[tuple[float, bool]]] = {}
        for key, each in tasks.items():
            window, count = self._windows[key]
            self._windows[key] = (window, count + 1)
            kind = (system.task_of(key[0]).name, each.variant)
            known = self.learnt.get(kind)
            before = figure = known.cpu if known else planned(*key) / SCALE
            if count >= _START_UP_SAMPLES:
                stated = system.variant_of(*key).needs.get(CPU, 0) / SCALE
                demand, works = _demand(each, stated / speed, saturated)
                figure = window.revised(figure, demand * speed, _LEAST_CHANGE, may_fall=works)
            revised.setdefault(kind, []).append((figure, figure != before))
        for kind, figures in revised.items():
            most, is_news = max(figures)
            if is_news:
                self.learnt[kind] = LearntNeed(*kind, round(most, 1))


def _demand(sample: TaskSample, stated: float, saturated: bool) -> tuple[float, bool]:
    """Return the cpu that a task wants, and whether it is seen to do all its work."""
    if sample.delivered is not None:
        starved = saturated and 1 - _DELIVERS < sample.delivered < _DELIVERS
        return sample.cpu / (sample.delivered if starved else 1), sample.delivered >= _DELIVERS
    at_work = sample.cpu >= _IDLE_BELOW * stated if sample.busy is None else sample.busy
    return sample.cpu, at_work and not saturated
