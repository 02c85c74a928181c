"""The model's check and score, held against the oracle on valid and invalid placements."""

import random
from collections import Counter

import pytest

from support.tiny_systems import BUDGETS, FAMILIES, tiny_case
from task_alloc.model.check import score, violations


def indexed(case, allocation):
    processors = [each.name for each in case.system.processors]
    return [
        (each.task.variant_index[at[0]], processors.index(at[1]))
        if (at := allocation.get(each.name))
        else None
        for each in case.problem.instances
    ]


def placements(case, dice):
    """Yield placements that break at most a link, each followed by one with a random change."""
    candidates = [allocation for _, allocation in case.oracle.candidates] or [{}]
    for allocation in dice.sample(candidates, min(15, len(candidates))):
        placement = indexed(case, allocation)
        yield list(placement)
        index = dice.randrange(len(placement))
        variant = dice.randrange(len(case.problem.instances[index].task.variants))
        processor = dice.randrange(len(case.system.processors))
        placement[index] = (variant, processor) if dice.random() < 0.85 else None
        yield placement


@pytest.mark.parametrize("family", FAMILIES)
def test_check_and_score_agree_with_the_oracle(family):
    verdicts = Counter()
    for seed in range(100):
        case = tiny_case(seed, family)
        for placement in placements(case, random.Random(seed)):
            allocation = case.named(placement)
            valid = case.oracle.is_valid(allocation)
            assert (not violations(case.problem, placement)) == valid, (seed, allocation)
            assert score(case.problem, placement).rank == case.model_rank(allocation), seed
            verdicts[valid] += 1
    assert min(verdicts[True], verdicts[False]) > 300


@pytest.mark.parametrize("family", FAMILIES)
def test_hosts_agree_with_the_oracle(family):
    for seed in range(100):
        case = tiny_case(seed, family)
        options = {
            instance.name: [
                (variant.name, case.system.processors[host].name)
                for rank, variant in enumerate(instance.task.variants)
                for host in case.problem.hosts(index, rank)
            ]
            for index, instance in enumerate(case.problem.instances)
        }
        assert options == case.oracle.options, seed


def test_the_tiny_systems_make_every_rule_matter():
    seen = Counter()
    for seed in range(100):
        for family in FAMILIES:
            oracle = (case := tiny_case(seed, family)).oracle
            if oracle.best is None:
                seen["infeasible"] += 1
                continue
            seen["unplaced"] += len(oracle.best) < len(oracle.tasks)
            seen["restart"] += oracle.qos(oracle.best) < oracle.most_qos()
            kinds = {link.budget for link in case.system.links}
            if len(kinds) == 1 and oracle.rank(oracle.best) < oracle.candidates[0][0]:
                seen[kinds.pop()] += 1
    assert all(seen[each] >= 2 for each in ("infeasible", "unplaced", "restart", *BUDGETS)), seen


def test_an_index_out_of_range_is_a_violation():
    problem = tiny_case(0, plain=True).problem
    for choice in ((-1, 0), (0, -1), (9, 0), (0, 99)):
        assert violations(problem, [choice] * len(problem.instances))
    assert violations(problem, [])
