"""One step of large-neighbourhood search: free some groups, and solve for them exactly."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.exact.model import AssignmentModel
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import Candidates
from task_alloc.solvers.cp.programs.sat import solve_with_sat

EFFORT = 0.02  # for an ordinary step, in CP-SAT's deterministic time
_SIZES = (3, 1000)


class Repair(NamedTuple):
    finished: bool  # the neighbourhood was searched to the end
    improved: bool

    def resized(self, size: float) -> float:
        """Grow or shrink a neighbourhood, so that about half of its steps finish."""
        return min(max(size * (1.15 if self.finished else 0.85), _SIZES[0]), _SIZES[1])


def repair(
    best: Incumbent,
    choose: Callable[[], Sequence[Candidates]],
    deadline: Deadline,
    *,
    seed: int,
    effort: float = EFFORT,
    place_all: bool = False,
) -> Repair:
    """Other threads may move on meanwhile. The answer is taken only if it still fits and helps."""
    presolved = best.presolved
    with best.lock:
        deadline.check()
        solution, rank, candidates = best.solution, best.rank, choose()
        optional = not (place_all or best.complete)
        with solution.without(group for group, _ in candidates):
            model = AssignmentModel(solution, candidates, deadline, optional=optional)
        hint = model.values(solution.placement)
        first = min(max(best.stage, presolved.qos_stage * (not optional)), presolved.stages - 1)
    program = model.program
    for stage in range(first):
        program.at_least(program.objectives[stage], rank[stage] - program.offsets[stage])
    objective, unit = program.blend(first, max(first, presolved.qos_stage))
    answer = solve_with_sat(
        program,
        objective,
        deadline,
        hint=hint,
        random_seed=seed,
        max_deterministic_time=effort,
        absolute_gap_limit=unit / 2,  # ties are worth breaking, but not proving
        symmetry_level=0,
        cp_model_probing_level=0,
        max_presolve_iterations=1,
    )
    improved = answer.values is not None and best.offer(model.moves(answer.values))
    return Repair(answer.finished, improved)
