import random

import pytest

from support.tiny_systems import FAMILIES, tiny_case
from task_alloc.model.check import score, violations
from task_alloc.solvers.ledger import Ledger


@pytest.mark.parametrize("family", FAMILIES)
def test_moves_keep_the_totals_that_a_full_check_gives(family):
    for seed in range(60):
        problem, dice = tiny_case(seed, family).problem, random.Random(seed)
        ledger = Ledger(problem)
        for _ in range(30):
            group, leave_out = dice.choice(problem.groups), dice.random() < 0.3
            for index in group:
                variant = dice.randrange(len(problem.instances[index].task.variants))
                choice = variant, dice.randrange(len(problem.processors))
                predicted, overload = ledger.adds_overload(index, choice), ledger.faults[0]
                ledger.move(index, choice)
                assert predicted == (ledger.faults[0] > overload), seed
                if leave_out:
                    ledger.move(index, None)
            assert ledger.rank == score(problem, ledger.placement).rank, seed
            assert ledger.is_allocation == (not violations(problem, ledger.placement)), seed
        for index in range(len(problem.instances)):
            ledger.move(index, None)
        assert ledger.faults == (0, 0, 0, 0), seed
