"""`task_alloc reload`: make every node read its own copy of the system file again."""

import argparse

from task_alloc.cli.live import NOBODY, add_namespace, listen, observed_fleet
from task_alloc.cli.terminal import printable
from task_alloc.model.errors import InputError, TaskAllocError
from task_alloc.protocol.reload_outcome import ReloadOutcome

# A standby allocator or a refused launcher is in no list, and may be heard a moment later.
_LISTEN_FURTHER = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dry-run", action="store_true", help="only show what would restart")
    parser.add_argument(
        "--timeout",
        type=float,
        default=120.0,
        metavar="SECONDS",
        help="how long to wait for the restarted tasks to run (default: 120)",
    )
    add_namespace(parser)


def run(arguments: argparse.Namespace) -> int:
    if not arguments.timeout > 0:
        raise InputError(f"--timeout must be above 0, and is {arguments.timeout:g}")
    with observed_fleet(arguments) as observer:
        from task_alloc.clients.fleet_reload import FleetReload

        listen(observer)
        observer.spin_for(_LISTEN_FURTHER)
        fleet = FleetReload(observer)
        replies = fleet.ask(dry_run=True)
        if not replies:
            raise TaskAllocError(NOBODY)
        refused = any(reply and not reply.success for reply in replies.values())
        outcome = ReloadOutcome({})
        if not (arguments.dry_run or refused):
            before = dict(observer.reports)
            # The dry run's words stay: only they say what moves.
            done = fleet.ask(dry_run=False)
            replies = {n: replies[n] or r if r and r.success else r for n, r in done.items()}
            reloaded = {name for name, reply in done.items() if reply and reply.success}
            outcome = ReloadOutcome(
                {n: r for n, r in before.items() if f"launcher {n}" in reloaded}
            )
            fleet.wait(outcome, arguments.timeout)
        unheard = sorted(observer.unheard() | set(observer.status.lost if observer.status else ()))
    for name, reply in replies.items():
        for line in (reply.message if reply else "no reply").splitlines():
            print(printable(f"{name}: {line}"))
    for (name, task), cause in outcome.failed.items():
        print(printable(f"{task} has failed on {name}: {cause}"))
    for (name, task), state in outcome.pending.items():
        print(printable(f"After {arguments.timeout:g} s, {task} on {name} is not up: {state}"))
    if unheard:
        print(printable(f"Out of reach, so not asked: {', '.join(unheard)}"))
    copies: dict[str, list[str]] = {}
    for name, reply in replies.items():
        if reply and reply.success:
            copies.setdefault(reply.system_digest, []).append(name)
    if len(copies) > 1:
        print(printable(f"Their files differ: {' / '.join(map(', '.join, copies.values()))}"))
    if arguments.dry_run or refused:
        print("Nothing has been reloaded.")
    is_taken = len(copies) == 1 and all(reply and reply.success for reply in replies.values())
    return int(bool(unheard or outcome.failed or outcome.pending) or not is_taken)
