import random

import pytest

from support.tiny_systems import FAMILIES, tiny_case
from task_alloc.solvers.cp.ledger import Ledger
from task_alloc.solvers.cp.space import Space


def random_moves(space, dice):
    moves = {}
    for group in dice.sample(space.groups, min(len(space.groups), dice.randint(1, 2))):
        _, choices = space.candidates(group)
        host = dice.choice(choices[0])[1]
        there = [[choice for choice in each if choice[1] == host] for each in choices]
        placed = all(there) and dice.random() < 0.85
        moves |= {
            i: dice.choice(each) if placed else None for i, each in zip(group, there, strict=True)
        }
    return moves


@pytest.mark.parametrize("family", FAMILIES)
def test_it_accepts_just_the_moves_that_keep_the_rules(family):
    refused_by_a_link = 0
    for seed in range(120):
        case, dice = tiny_case(seed, family), random.Random(seed)
        oracle, ledger = case.oracle, Ledger(Space(case.problem))
        for _ in range(40 * bool(ledger.space.groups)):
            moves, before = random_moves(ledger.space, dice), list(ledger.placement)
            after = [moves.get(index, choice) for index, choice in enumerate(before)]
            named = case.named(after)
            fitting = all(oracle._fits(named, processor) for processor in oracle.processors)
            assert ledger.move(moves) == (fitting and oracle.links_hold(named)), seed
            assert ledger.placement == (after if fitting and oracle.links_hold(named) else before)
            assert tuple(ledger.rank) == case.model_rank(case.named(ledger.placement))
            refused_by_a_link += fitting and not oracle.links_hold(named)
    assert refused_by_a_link > 100
