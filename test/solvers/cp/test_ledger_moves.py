import random

import pytest

from support.tiny_systems import FAMILIES, tiny_case
from task_alloc.solvers.cp.presolve import PresolvedProblem
from task_alloc.solvers.cp.solution import FeasibleSolution


def random_moves(presolved, rng):
    moves = {}
    for group in rng.sample(presolved.groups, min(len(presolved.groups), rng.randint(1, 2))):
        _, choices = presolved.candidates(group)
        host = rng.choice(choices[0])[1]
        there = [[choice for choice in each if choice[1] == host] for each in choices]
        placed = all(there) and rng.random() < 0.85
        moves |= {
            i: rng.choice(each) if placed else None for i, each in zip(group, there, strict=True)
        }
    return moves


@pytest.mark.parametrize("family", FAMILIES)
def test_it_accepts_just_the_moves_that_keep_the_rules(family):
    refused_by_a_link = 0
    for seed in range(120):
        case, rng = tiny_case(seed, family), random.Random(seed)
        oracle, solution = case.oracle, FeasibleSolution(PresolvedProblem(case.problem))
        for _ in range(40 * bool(solution.presolved.groups)):
            moves, before = random_moves(solution.presolved, rng), list(solution.placement)
            after = [moves.get(index, choice) for index, choice in enumerate(before)]
            named = case.named(after)
            fitting = all(oracle._fits(named, processor) for processor in oracle.processors)
            assert solution.move(moves) == (fitting and oracle.links_hold(named)), seed
            assert solution.placement == (after if fitting and oracle.links_hold(named) else before)
            assert tuple(solution.rank) == case.model_rank(case.named(solution.placement))
            refused_by_a_link += fitting and not oracle.links_hold(named)
    assert refused_by_a_link > 100
