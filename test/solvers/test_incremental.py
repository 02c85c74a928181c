import random

import pytest

from support.tiny_systems import FAMILIES, tiny_case
from task_alloc.model.check import score, violations
from task_alloc.solvers.incremental import IncrementalSolution


@pytest.mark.parametrize("family", FAMILIES)
def test_moves_keep_the_totals_that_a_full_check_gives(family):
    for seed in range(60):
        problem, rng = tiny_case(seed, family).problem, random.Random(seed)
        solution = IncrementalSolution(problem)
        for _ in range(30):
            group, leave_out = rng.choice(problem.groups), rng.random() < 0.3
            for index in group:
                variant = rng.randrange(len(problem.instances[index].task.variants))
                choice = variant, rng.randrange(len(problem.processors))
                predicted, overload = solution.adds_overload(index, choice), solution.faults[0]
                solution.move(index, choice)
                assert predicted == (solution.faults[0] > overload), seed
                if leave_out:
                    solution.move(index, None)
            assert solution.rank == score(problem, solution.placement).rank, seed
            assert solution.is_allocation == (not violations(problem, solution.placement)), seed
        for index in range(len(problem.instances)):
            solution.move(index, None)
        assert solution.faults == (0, 0, 0, 0), seed
