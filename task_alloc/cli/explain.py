"""`task_alloc explain`."""

import argparse
import time
from dataclasses import replace
from itertools import takewhile

from task_alloc.cli.options import add_solving_arguments, outcome_text, solving_options
from task_alloc.cli.progress import WatchedSolve
from task_alloc.cli.terminal import printable, table
from task_alloc.explain.binding import better_variants, binding_limits
from task_alloc.explain.formatting import tasks_named
from task_alloc.explain.restart_costs import forgone_variants, price_of_own_costs, without_own_costs
from task_alloc.explain.scenario import Scenario
from task_alloc.explain.sensitivity import (
    MarginalGain,
    find_instances,
    marginal_gain,
    why_no_better,
)
from task_alloc.explain.slack import placement_of
from task_alloc.files.system_file import load_system
from task_alloc.model.amounts import to_number
from task_alloc.model.expand import expand
from task_alloc.model.result import Result
from task_alloc.model.system import System
from task_alloc.solving import Options

_MOST_LIMITS = 12
_MOST_GAINS = 40
_GAIN_TIME_LIMITS = 5  # no further one is tried after this many time limits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_solving_arguments(parser)
    parser.add_argument(
        "task", nargs="?", metavar="TASK", help="a task to ask about, such as amcl or robot1/amcl"
    )


def run(arguments: argparse.Namespace) -> int:
    system = load_system(arguments.file)
    options = solving_options(arguments, system)
    if arguments.task is not None:
        find_instances(expand(system), arguments.task)  # a wrong name should not wait for a solve
    base = _solve(system, options)
    print(outcome_text(base), flush=True)
    if not base.found:
        return 1

    def resolve(scenario: Scenario) -> Result:
        again = replace(options, banned=scenario.banned, explain=False)
        if options.running:
            return _solve(scenario.system, again)
        # Starting from the answer is quicker, and moves only what has to give way.
        again = replace(again, running=base.assignments, restart_cost=0)
        return replace(_solve(without_own_costs(scenario.system), again), changes=0)

    problem, placement = placement_of(system, base)
    below = [index for index in range(len(placement)) if better_variants(problem, placement, index)]
    if arguments.task is not None:
        print()
        for line in why_no_better(system, base, arguments.task, resolve):
            print(printable(line), flush=True)
    elif below:
        print(printable(f"\nBelow the best variant: {tasks_named(problem, below)}."))
    kept = forgone_variants(system, base, options.running)
    if price := price_of_own_costs(system, base, options.running, resolve):
        kept.append(price)
    if kept:
        print(printable("\n".join(["", *kept])), flush=True)
    bindings = binding_limits(problem, placement)
    if not bindings:
        print(
            "\nNo limit binds." if below else "\nEvery task runs its best variant: no limit binds."
        )
        return 0
    print("\nLimits that bind:")
    for binding in bindings[:_MOST_LIMITS]:
        print(printable(f"  {binding.text(system)}"), flush=True)
    if len(bindings) > _MOST_LIMITS:
        print(f"  and {len(bindings) - _MOST_LIMITS} more")
    deadline = time.monotonic() + _GAIN_TIME_LIMITS * options.time_limit
    in_time = takewhile(lambda _: time.monotonic() < deadline, bindings[:_MOST_GAINS])
    _print_gains([marginal_gain(system, base, each, resolve) for each in in_time], len(bindings))
    return 0


def _solve(system: System, options: Options) -> Result:
    watched = WatchedSolve(system, options)
    result = watched.run()
    if watched.interrupted:
        raise KeyboardInterrupt
    return result


def _print_gains(tried: list[MarginalGain], limits: int) -> None:
    gains = [each for each in tried if (each.placed, each.qos) > (0, 0)]
    gains.sort(key=lambda each: (-each.placed, -each.qos, each.added))
    rows = [
        (each.text, to_number(each.qos), float(f"{each.qos / each.added:.3g}"), each.placed)
        for each in gains
    ]
    columns = 4 if any(each.placed for each in gains) else 3
    header = ("extra capacity", "QoS gained", "for each unit", "tasks placed")
    if rows:
        print(f"\n{table(header[:columns], [row[:columns] for row in rows])}")
    print(f"\nExtra capacity helped at {len(gains)} of {len(tried)} limits, each tried by itself.")
    if len(tried) < limits:
        print(f"The other {limits - len(tried)} were not tried.")
    if not all(each.proven for each in tried):
        print("These compare the best answers found in the time limit, not proven optima.")
