"""Spoil the parameter file and reload it, between a robot's goals."""

import time

from task_alloc.benchmark.live.experiments import Row
from task_alloc.benchmark.nav2.bad_edits import BAD_EDITS, BadEdit
from task_alloc.benchmark.nav2.ros.fleet import ROBOT, Nav2Fleet, told
from task_alloc.benchmark.nav2.route import CORNERS
from task_alloc.benchmark.nav2.verdicts import Edit, edit_rows


def measure(fleet: Nav2Fleet) -> list[Row]:
    good = (fleet.files / "params.yaml").read_text("utf-8")
    return edit_rows([told(_reload(fleet, each, good)) for each in BAD_EDITS])


def _reload(fleet: Nav2Fleet, edit: BadEdit, good: str) -> Edit:
    """The file stays bad while the robot drives. A goal sent sooner would put the restart off."""
    observer = fleet.observer
    (fleet.files / "params.yaml").write_text(edit.applied_to(good), "utf-8")
    observer.wait_for(lambda: not any(e.busy for e in observer.reports[ROBOT].tasks), "a rest")
    reloads = observer.reports[ROBOT].reloads
    fleet.begin_reload()
    observer.wait_for(lambda: observer.reports[ROBOT].reloads > reloads, "the launcher to reload")
    reloaded_at = time.monotonic()
    status, said = fleet.end_reload()
    fleet.settle()
    fleet.get_under_way(CORNERS[1])
    drove_after = time.monotonic() - reloaded_at
    fleet.halt()
    told(said)
    return Edit(
        task=edit.task,
        exit_status=status,
        quotes_the_node=edit.words in said,
        drove_after=drove_after,
    )
