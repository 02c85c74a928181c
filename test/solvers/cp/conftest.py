from contextlib import suppress
from statistics import fmean
from typing import NamedTuple

import pytest

from support.brute_force import assert_honest
from support.techniques import MORE_SEEDS, empty_incumbent, long_deadline, needs_a_technique
from support.tiny_systems import tiny_case
from task_alloc.solvers.cp.deadline import OutOfTimeError


class Shares(NamedTuple):
    optimal: float  # of the cases that have an answer, and did not start from the best
    proven: float  # of the cases that did not start from a proof
    tight: float  # of those with an answer below the trivial bound: its net QoS became the bound


@pytest.fixture
def against_brute_force():
    """Run one technique on tiny systems, check all that it claims, and count what it did itself.

    It starts with nothing placed, unless `prepare` gives it a start, or returns False to skip.
    """

    def run(technique, seeds, family=None, prepare=lambda best, case: True):
        optimal, proven, tight = [], [], []
        for seed in range(seeds * MORE_SEEDS):
            case = tiny_case(seed, family)
            best, oracle = empty_incumbent(case.problem), case.oracle
            if not needs_a_technique(best) or not prepare(best, case) or best.proven:
                continue
            start, stage = best.rank, best.presolved.qos_stage
            with suppress(OutOfTimeError):
                technique(best, long_deadline())
            outcome = best.outcome()
            assert_honest(case, outcome)
            assert not outcome.notes, seed
            proven.append(outcome.proven)
            if oracle.best is None:
                continue
            optimum = case.model_rank(oracle.best)
            assert all(map(int.__ge__, best.ceiling, optimum)), (seed, best.ceiling, optimum)
            assert not (best.overloaded and list(optimum[:stage]) == best.presolved.everything)
            if start != optimum:
                optimal.append(best.rank == optimum)
            if optimum[stage] < best.presolved.most_qos:
                tight.append(best.ceiling[stage] == optimum[stage])
        assert len(optimal) > seeds / 5
        return Shares(fmean(optimal), fmean(proven), fmean(tight))

    return run
