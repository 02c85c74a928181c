"""The baseline: one 0/1 variable for each task, variant and processor, on a stock engine."""

from collections.abc import Callable
from importlib import import_module

from task_alloc.benchmark.textbook.model import (
    ModelUnfinishedError,
    TextbookModel,
    TextbookResult,
    TextbookRow,
)
from task_alloc.model.problem import Problem
from task_alloc.solvers.protocol import Outcome, Search

CP_SAT = "textbook-cpsat"
HIGHS = "textbook-highs"
TEXTBOOK_SOLVERS = (CP_SAT, HIGHS)


class Textbook:
    """Maximises QoS less restart costs; with both passes it then holds that and minimises CPU.

    It does not count changes, and gives no partial answers.
    """

    def __init__(self, name: str, *, both_passes: bool) -> None:
        engine = import_module(f"{__name__}.{name.removeprefix('textbook-')}")
        self._maximise: Callable[..., TextbookResult] = engine.maximise
        self._both_passes = both_passes

    def __call__(self, problem: Problem, search: Search) -> Outcome:
        try:
            program = TextbookModel(problem, search)
        except ModelUnfinishedError:
            return Outcome(None, notes=("time ran out while the model was built",))
        first = self._maximise(program, program.qos, search, hint=None)
        if first.chosen is None:
            return Outcome(None, proven=first.proven)
        chosen, proven = first.chosen, first.proven and not program.saved_cpu
        if first.proven and program.saved_cpu and self._both_passes:
            reached = sum(program.qos.get(variable, 0) for variable in chosen)
            program.rows.append(TextbookRow(program.qos, reached, equal=True))
            second = self._maximise(program, program.saved_cpu, search, hint=chosen)
            if second.chosen is not None:
                chosen, proven = second.chosen, second.proven
        if problem.running:
            return Outcome(program.placement(chosen))
        bound = None if first.bound is None else first.bound * program.qos_unit
        return Outcome(program.placement(chosen), proven=proven, qos_bound=bound)
