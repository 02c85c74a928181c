"""Solve the 0/1 model of the whole problem, one stage of the rank after another."""

from collections.abc import Iterable
from math import floor

from task_alloc.model.problem import Choice
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.exact.model import AssignmentModel
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import Candidates, ReducedCosts
from task_alloc.solvers.cp.programs.integer import ProgramResult
from task_alloc.solvers.cp.programs.sat import solve_with_sat
from task_alloc.solvers.cp.tuning import TUNING


class ExactSolver:
    def __init__(self, best: Incumbent, *, seed: int) -> None:
        self._best = best
        self._presolved = best.presolved
        self._seed = seed

    def solve(self, deadline: Deadline) -> None:
        self._settle(self._model(deadline), self._presolved.stages, deadline)

    def place_all(self, deadline: Deadline) -> None:
        """Place as many tasks as can be, whatever their QoS."""
        if not self._best.complete:
            self._settle(self._model(deadline), self._presolved.qos_stage, deadline)

    def solve_by_cores(self, costs: ReducedCosts, deadline: Deadline) -> None:
        """Leave out the choices with high reduced costs, and let them in as a proof requires."""
        best, stage, step = self._best, self._presolved.qos_stage, self._presolved.qos_step
        ordered = sorted(costs.of_choice.values())[sum(self._presolved.everything) - 1 :]
        size = float(TUNING.first_core)
        while best.stage == stage:
            better = best.rank[stage] + step
            target = better
            if size < len(ordered):
                reach = floor(costs.bound - ordered[int(size)]) // step * step + step
                target = max(min(reach, best.ceiling[stage]), better)
            model = self._core(costs, target, deadline)
            offset = model.program.offsets[stage]
            model.program.at_least(model.program.objectives[stage], better - offset)
            answer = self._maximise(model, stage, deadline, hinted=False)
            if answer.bound is not None or answer.infeasible:
                within = target - step if answer.bound is None else answer.bound + offset
                best.bound(stage, max(within, target - step))
            if best.ceiling[stage] >= max(target, best.rank[stage] + step):
                return  # out of time, or the numbers are too large for a proof
            size *= TUNING.core_growth
        self._settle(
            self._core(costs, best.rank[stage], deadline), self._presolved.stages, deadline
        )

    def _model(
        self, deadline: Deadline, only: Iterable[Candidates] | None = None
    ) -> AssignmentModel:
        presolved = self._presolved
        candidates = map(presolved.candidates, presolved.groups) if only is None else only
        optional = presolved.problem.partial and not self._best.complete
        return AssignmentModel(presolved, candidates, deadline, optional=optional)

    def _core(self, costs: ReducedCosts, target: int, deadline: Deadline) -> AssignmentModel:
        """Return the model of just the choices that can reach this net QoS."""
        kept: list[list[Choice]] = [[] for _ in self._best.placement]
        for (index, choice), cost in costs.of_choice.items():
            if costs.bound - cost >= target:
                kept[index].append(choice)
        return self._model(
            deadline, ((group, [kept[i] for i in group]) for group in self._presolved.groups)
        )

    def _settle(self, model: AssignmentModel, stages: int, deadline: Deadline) -> None:
        best, program = self._best, model.program
        for stage in range(stages):
            objective, offset = program.objectives[stage], program.offsets[stage]
            if best.stage <= stage:
                answer = self._maximise(model, stage, deadline, hinted=best.valid)
                if answer.infeasible:
                    best.rule_out()
                if answer.bound is None:
                    return
                best.bound(stage, answer.bound + offset)
                if best.stage <= stage:
                    return
            if model.optional or stage >= self._presolved.qos_stage:
                program.at_least(objective, best.rank[stage] - offset)

    def _maximise(
        self, model: AssignmentModel, stage: int, deadline: Deadline, *, hinted: bool
    ) -> ProgramResult:
        best = self._best
        answer = solve_with_sat(
            model.program,
            model.program.objectives[stage],
            deadline,
            hint=model.values(best.placement) if hinted else None,
            report=lambda values: best.offer(model.placement(values)),
            random_seed=self._seed,
        )
        if answer.values is not None:
            best.offer(model.placement(answer.values))
        return answer
