import pytest

from support.brute_force import assert_honest
from support.techniques import MORE_SEEDS, long_deadline
from support.tiny_systems import tiny_case
from task_alloc.solvers.cp.deadline import OutOfTimeError
from task_alloc.solvers.cp.first_fit import first_fit
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import PresolvedProblem


@pytest.fixture
def against_brute_force():
    """Run one technique from a first fit on tiny systems, and check all that it claims.

    Returns the share of the cases that ended at the optimum, and the share that were proven.
    """

    def run(technique, seeds, family=None):
        optimal = proven = 0
        for seed in range(seeds * MORE_SEEDS):
            case = tiny_case(seed, family)
            presolved = PresolvedProblem(case.problem)
            if not presolved.groups or (
                not case.partial and len(presolved.groups) < len(case.problem.groups)
            ):
                optimal, proven = optimal + 1, proven + 1  # settled before any technique runs
                continue
            best = Incumbent(presolved, long_deadline())
            first_fit(best, long_deadline())
            try:
                technique(best, long_deadline())
            except OutOfTimeError:
                assert best.proven, seed
            outcome, oracle = best.close(), case.oracle
            assert_honest(case, outcome)
            if oracle.best is not None:
                optimum = case.model_rank(oracle.best)
                assert all(map(int.__ge__, best.ceiling, optimum)), (seed, best.ceiling, optimum)
            if outcome.placement is not None:
                assert best.rank == case.model_rank(case.named(outcome.placement)), seed
            optimal += oracle.best is None or best.rank == optimum
            proven += outcome.proven
        return optimal / (seeds * MORE_SEEDS), proven / (seeds * MORE_SEEDS)

    return run
