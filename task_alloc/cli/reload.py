"""`task_alloc reload`: make every node read its own copy of the system file again."""

import argparse

from task_alloc.cli.live import NOBODY, add_namespace, listen, observed_fleet
from task_alloc.cli.terminal import printable
from task_alloc.model.errors import TaskAllocError

# A standby allocator or a refused launcher is in no list, and may be heard a moment later.
_LISTEN_FURTHER = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dry-run", action="store_true", help="only show what would restart")
    add_namespace(parser)


def run(arguments: argparse.Namespace) -> int:
    with observed_fleet(arguments) as observer:
        from task_alloc.clients.fleet_reload import FleetReload

        listen(observer)
        observer.spin_for(_LISTEN_FURTHER)
        fleet = FleetReload(observer)
        replies = fleet.ask(dry_run=True)
        if not replies:
            raise TaskAllocError(NOBODY)
        refused = any(reply and not reply.success for reply in replies.values())
        if not (arguments.dry_run or refused):
            # The dry run's words stay: only they say what moves.
            done = fleet.ask(dry_run=False)
            replies = {n: replies[n] or r if r and r.success else r for n, r in done.items()}
        unheard = sorted(observer.unheard() | set(observer.status.lost if observer.status else ()))
    for name, reply in replies.items():
        for line in (reply.message if reply else "no reply").splitlines():
            print(printable(f"{name}: {line}"))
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
    return int(
        bool(unheard) or len(copies) != 1 or not all(r and r.success for r in replies.values())
    )
