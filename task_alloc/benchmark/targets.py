"""The default solver's targets, each judged from the runs that bear on it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import floor, inf
from typing import NamedTuple

from task_alloc.benchmark.findings import Findings
from task_alloc.benchmark.measure import Run
from task_alloc.benchmark.textbook import CP_SAT, TEXTBOOK_SOLVERS
from task_alloc.benchmark.trials import (
    FIRST_ANSWER_LIMIT,
    FLEET_SUITES,
    LARGE_FLEET,
    LONG_LIMIT,
    PATIENT_LIMIT,
    SCALING_SUITES,
    SHORT_LIMIT,
    SMALL_FLEET,
)

_SPEED_UP = 3
_LOOSEST_BOUND = 1.05
_SHARE_CHANGED = 0.02
_MOST_MEGABYTES = 1000
# Less growth than this comes from thread pools and the like, not from the fleet.
_NOISE_MEGABYTES = 16


class TargetResult(NamedTuple):
    met: bool
    measured: str


def percent(share: float) -> str:
    """Round down, so that nothing short of a mark is shown as reaching it."""
    return f"{floor(share * 10_000 + 1e-6) / 100:.2f}%"


# The systems, the target, what judges it, and the runs that it is judged on.
_Target = tuple[str, str, Callable[[Sequence[Run]], TargetResult | None], Sequence[Run]]


def judge(findings: Findings, *, standard_limits: bool) -> Iterator[tuple[str, str, TargetResult]]:
    """Yield the systems, the target and the verdict, for each target that has runs."""
    targets = [*(_by_suite(findings) if standard_limits else ()), *_for_every_run(findings)]
    for systems, target, verdict_on, runs in targets:
        if runs and (verdict := verdict_on(runs)):
            yield systems, target, verdict


def _by_suite(findings: Findings) -> Iterator[_Target]:
    def runs(*suites: str) -> list[Run]:
        return findings.of(*suites, solver="cp")

    def mixed(time_limit: float) -> list[Run]:
        return [run for run in limited(runs("mixed"), time_limit) if run not in huge]

    def limited(among: Sequence[Run], *limits: float) -> list[Run]:
        return [run for run in among if run.trial.time_limit in limits]

    huge = [run for run in runs("mixed") if run.trial.robots > LARGE_FLEET]
    yardsticks = [run for run in runs(*findings.suites) if run.trial.yardstick]
    yield "paper", "proven optimal", partial(_proven, LONG_LIMIT), runs("paper")
    faster, answered = partial(_faster, findings), partial(_answered, findings)
    yield "paper", f"{_SPEED_UP} times faster than {CP_SAT}", faster, runs("paper")
    yield "uniform", "proven optimal within 2 s", partial(_proven, SHORT_LIMIT), runs("uniform")
    for systems, share, within, among in (
        (f"mixed, up to {SMALL_FLEET} robots", 0.99, "with a 2 s limit", mixed(SHORT_LIMIT)),
        ("mixed, larger", 0.99, "with a 10 s limit", mixed(LONG_LIMIT)),
        (f"mixed, above {LARGE_FLEET}", 0.98, "in 10 s", huge),
        ("chatty, larger", 0.97, "in 10 s", limited(runs("chatty"), LONG_LIMIT)),
    ):
        target = f"{share:.0%} of the bound {within}"
        yield systems, target, partial(_near_bound, findings, share), among
    yield "mixed, larger", "an allocation with a 1 s limit", answered, mixed(FIRST_ANSWER_LIMIT)
    for share, among, within in (
        (0.97, limited(yardsticks, FIRST_ANSWER_LIMIT), "1 s, for larger fleets"),
        (0.995, limited(yardsticks, SHORT_LIMIT, LONG_LIMIT), "2 s, or 10 s for larger fleets"),
        (1, limited(yardsticks, PATIENT_LIMIT), "20 s"),
    ):
        target = f"{100 * share:g}% of it in {within}"
        yield "with a yardstick", target, partial(_near_yardstick, share), among
    fleets = limited(runs(*FLEET_SUITES, "shapes"), SHORT_LIMIT, LONG_LIMIT)
    yield "every fleet", "its own bound is within 5% of the answer", _bounded, fleets
    for name in ("gap", "mmkp"):
        yield name, "no worse than either textbook model", partial(_no_worse, findings), runs(name)
    yield "join", "all placed and at most 2% changed, with a 0.25 s limit", _joined, runs("join")
    yield "loss", "all placed with a 0.7 s limit", _all_placed, runs("loss")


def _for_every_run(findings: Findings) -> Iterator[_Target]:
    runs = findings.of(*findings.suites, solver="cp")
    yield "every run", "ends within its limit + 10% + 0.1 s", _punctual, runs
    yield "every run", "under 1 GB", _small, [run for run in runs if run.megabytes]
    for suite in SCALING_SUITES:
        yield suite, "memory no more than linear", _linear, findings.of(suite, solver="cp")
    answered, consistent = [r for r in findings.runs if r.result], partial(_consistent, findings)
    yield "every solver", "contradicts no known value or bound", consistent, answered


def _name(run: Run) -> str:
    return f"{run.trial.suite} {run.trial.name}"


def _seconds(run: Run) -> float:
    return run.result.seconds if run.result else inf


def _proven(within: float, runs: Sequence[Run]) -> TargetResult:
    missed = [run for run in runs if run.status != "optimal" or _seconds(run) > within]
    measured = f"{len(runs) - len(missed)} of {len(runs)}, slowest {max(map(_seconds, runs)):.2f} s"
    return TargetResult(not missed, measured + "".join(f"; not {run.trial.name}" for run in missed))


def _faster(findings: Findings, runs: Sequence[Run]) -> TargetResult | None:
    rivals = [rival for run in runs if (rival := findings.run(run.trial, CP_SAT)) and rival.result]
    if len(rivals) < len(runs):
        return None
    ours, theirs = sum(map(_seconds, runs)), sum(map(_seconds, rivals))
    measured = f"{theirs / ours:.1f} times: {ours:.2f} s against {theirs:.2f} s"
    return TargetResult(theirs >= _SPEED_UP * ours, measured)


def _near_bound(findings: Findings, least: float, runs: Sequence[Run]) -> TargetResult:
    worst = min(runs, key=lambda run: findings.share(run.trial, run.qos) or 0)
    if (share := findings.share(worst.trial, worst.qos)) is None:
        return TargetResult(False, f"no allocation or no bound for {worst.trial.name}")
    return TargetResult(share >= least, f"at least {percent(share)} ({worst.trial.name})")


def _near_yardstick(least: float, runs: Sequence[Run]) -> TargetResult:
    share, name = min(((run.qos or 0) / (run.trial.yardstick or inf), _name(run)) for run in runs)
    return TargetResult(share >= least, f"at least {percent(share)} ({name})")


def _bounded(runs: Sequence[Run]) -> TargetResult:
    def looseness(run: Run) -> float:
        bound = run.result.qos_bound if run.result else None
        return bound / run.qos if bound is not None and run.qos else inf

    worst = max(runs, key=looseness)
    measured = f"at most {looseness(worst) - 1:.2%} above ({_name(worst)})"
    return TargetResult(looseness(worst) <= _LOOSEST_BOUND, measured)


def _answered(findings: Findings, runs: Sequence[Run]) -> TargetResult:
    return _near_bound(findings, 0, runs)._replace(met=all(run.qos is not None for run in runs))


def _no_worse(findings: Findings, runs: Sequence[Run]) -> TargetResult | None:
    behind = []
    for run in runs:
        rivals = [each for name in TEXTBOOK_SOLVERS if (each := findings.run(run.trial, name))]
        if len(rivals) < len(TEXTBOOK_SOLVERS):
            return None
        if run.qos is None:
            behind.append(f"; {run.trial.name}: {run.status}")
        elif (lead := max(each.qos or 0 for each in rivals) - run.qos) > 0:
            behind.append(f"; {run.trial.name} behind by {lead:g}")
    measured = f"{len(runs) - len(behind)} of {len(runs)}{''.join(behind)}"
    return TargetResult(not behind, measured)


def _all_placed(runs: Sequence[Run]) -> TargetResult:
    missed = [run for run in runs if run.status not in ("feasible", "optimal")]
    measured = f"{len(runs) - len(missed)} of {len(runs)}"
    measured += "".join(f"; {run.trial.name}: {run.status}" for run in missed)
    return TargetResult(not missed, measured)


def _joined(runs: Sequence[Run]) -> TargetResult:
    if not (placed := _all_placed(runs)).met:
        return placed
    counts = [(run.result.changes, run.running) for run in runs if run.result]
    changes, running = max(counts, key=lambda count: count[0] / count[1])
    measured = f"{placed.measured}; at most {changes} of {running} changed"
    return TargetResult(changes / running <= _SHARE_CHANGED, measured)


def _punctual(runs: Sequence[Run]) -> TargetResult:
    def lateness(run: Run) -> float:
        return _seconds(run) - (run.trial.time_limit * 1.1 + 0.1)

    worst = max(runs, key=lateness)
    took = (
        f"{_seconds(worst):.2f} s of {worst.trial.time_limit:g}" if worst.result else worst.status
    )
    return TargetResult(lateness(worst) <= 0, f"worst: {took} ({_name(worst)})")


def _small(runs: Sequence[Run]) -> TargetResult:
    peak, name = max((run.megabytes or 0, _name(run)) for run in runs)
    return TargetResult(peak < _MOST_MEGABYTES, f"at most {peak:.0f} MB ({name})")


def _linear(runs: Sequence[Run]) -> TargetResult | None:
    """Compare what solving added for the two largest fleets."""
    sizes = sorted(
        (run.trial.robots, run.added_megabytes) for run in runs if run.added_megabytes is not None
    )
    most_added = dict(sizes)
    if len(most_added) < 2:
        return None
    (few, less), (many, more) = list(most_added.items())[-2:]
    measured = f"solving adds {less:.0f} MB for {few} robots, {more:.0f} MB for {many}"
    return TargetResult(more * few <= max(less, _NOISE_MEGABYTES) * many, measured)


def _consistent(findings: Findings, answered: Sequence[Run]) -> TargetResult:
    wrong = [f"{run.solver} on {_name(run)}" for run in answered if _contradicts(findings, run)]
    return TargetResult(not wrong, "; ".join(wrong) or f"none of {len(answered)} runs does")


def _contradicts(findings: Findings, run: Run) -> bool:
    assert run.result
    result, known = run.result, run.trial.known
    bounds = (findings.proven_bound(run.trial), known.qos if known else None)
    if run.qos is not None and any(bound is not None and run.qos > bound for bound in bounds):
        return True
    if not (known and known.is_optimum):
        return False
    return (
        result.status == "infeasible"
        or (result.qos_bound is not None and result.qos_bound < known.qos)
        or (result.status == "optimal" and known.cpu not in (None, result.cpu))
    )
