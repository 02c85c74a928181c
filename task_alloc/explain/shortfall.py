"""The explanation of a result that leaves tasks without a place."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from task_alloc.explain.empty_domains import live_restrictions
from task_alloc.explain.feasibility import FeasibilityOracle
from task_alloc.explain.formatting import counted, listing, tasks_named
from task_alloc.explain.relaxation import FeasibilityRelaxation
from task_alloc.explain.scenario import Conflict, Scenario
from task_alloc.explain.slack import Slack
from task_alloc.model.problem import Placement, Problem
from task_alloc.model.system import Task
from task_alloc.solvers.protocol import Outcome

_MOST_CONFLICTS = 5
_MOST_EXAMPLES = 3


def explain_shortfall(
    scenario: Scenario,
    problem: Problem,
    outcome: Outcome,
    conflicts: Sequence[Conflict],
    oracle: FeasibilityOracle,
    *,
    solver: str,
) -> list[str]:
    """Return a few lines. `conflicts` are those that counting found before the solve."""
    relaxation = FeasibilityRelaxation(scenario, oracle, conflicts, proven=outcome.proven)
    restricted = _restricted(scenario, problem, conflicts, oracle)
    latency = _latency(scenario, conflicts, oracle) if conflicts or outcome.proven else None
    standbys = None if conflicts else _standbys(scenario, problem, oracle)
    if conflicts or outcome.proven or outcome.placement is not None:
        relaxation.search()
    # What a processor that the relaxation adds would lack is for the relaxation to say.
    present = len(problem.processors)
    found = [each for each in relaxation.conflicts if all(host < present for host in each.hosts)]
    lines = [each.text for each in found[:_MOST_CONFLICTS]]
    if more := len(found) - len(lines):
        lines.append(f"and at least {counted(more, 'more conflict')}")
    if not lines:
        lines.append(_without_conflict(outcome, solver, placeable=relaxation.verified))
        if outcome.placement is not None and not relaxation.verified:
            lines += _examples(problem, outcome.placement)
    return lines + [line for line in (restricted, latency, standbys, relaxation.text()) if line]


def _restricted(
    scenario: Scenario, problem: Problem, conflicts: Sequence[Conflict], oracle: FeasibilityOracle
) -> str | None:
    """Mention draining and failures, unless they are shown not to be the whole cause."""
    phrases = live_restrictions(problem, problem.banned, range(len(problem.processors)))
    if not phrases or any(conflict.rule_change for conflict in conflicts):
        return None
    verdict = oracle.check(scenario.unrestricted(), share=0.25)
    if verdict.loads is not None:
        return (
            f"{listing(phrases)}; but for that, every task has a place (verified by solving again)"
        )
    return None if verdict.infeasible else f"Note that {listing(phrases)}"


def _latency(
    scenario: Scenario, conflicts: Sequence[Conflict], oracle: FeasibilityOracle
) -> str | None:
    """Mention `max_latency` where it is shown to be the cause of a shortage."""
    names = scenario.latency_bound()
    if not names or any(conflict.rule_change for conflict in conflicts):
        return None
    if oracle.check(scenario.with_variants(names, max_latency=None), share=0.25).loads is None:
        return None
    return (
        f"But for the `max_latency` of {listing(names)}, every task has a place "
        "(verified by solving again)"
    )


def _standbys(scenario: Scenario, problem: Problem, oracle: FeasibilityOracle) -> str | None:
    """Mention hot standbys where their room is shown to be what is lacking."""
    if not problem.standbys:
        return None
    warm = scenario.with_tasks(lambda task: replace(task, hot=False))
    if oracle.check(warm, share=0.25).loads is None:
        return None
    return (
        f"But for the room that `handover: hot` keeps for {tasks_named(problem, problem.standbys)},"
        " every task has a place (verified by solving again)"
    )


def _without_conflict(outcome: Outcome, solver: str, *, placeable: bool) -> str:
    advice = "try a longer time limit" if solver == "cp" else "try the cp solver"
    if placeable:
        return f"Every task can be placed, but the search did not find how: {advice}"
    if outcome.proven:
        return (
            "The tasks cannot all be placed within the capacities and links, although no resource "
            "is short in total; a longer time limit would narrow that down"
        )
    return f"No place was found for every task, and no proof that there is none: {advice}"


def _examples(problem: Problem, placement: Placement) -> Iterator[str]:
    """Say what is in the way of a few unplaced groups, with the others where they are."""
    samples: dict[str, tuple[int, ...]] = {}
    for group in problem.groups:
        if placement[group[0]] is None and len(samples) < _MOST_EXAMPLES:
            samples.setdefault(problem.instances[group[0]].task.name, group)
    slack = Slack(problem, placement)
    for group in samples.values():
        variants = {index: _smallest(problem.instances[index].task) for index in group}
        if obstacle := slack.obstacle(variants):
            yield f"For {tasks_named(problem, group)} at the smallest: {obstacle}"


def _smallest(task: Task) -> int:
    return min(range(len(task.variants)), key=lambda at: sum(task.variants[at].needs.values()))
