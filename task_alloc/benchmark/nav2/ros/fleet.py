"""A copy of the Nav2 example with one simulated robot and a server, and ways to disturb it."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import psutil

from task_alloc.benchmark.live.ros.launchers import Launchers
from task_alloc.benchmark.live.waiting import happens
from task_alloc.benchmark.nav2.ros.robot import Robot
from task_alloc.benchmark.nav2.route import CORNERS
from task_alloc.benchmark.nav2.simulation import simulator_command
from task_alloc.clients.sandbox import Sandbox
from task_alloc.files.system_file import load_system
from task_alloc.model.names import instance_name, split_instance_name
from task_alloc.nav2_example.geometry import Pose
from task_alloc.protocol.messages import RUNNING, TaskState
from task_alloc.solving import Options, solve_system

Record = TypeVar("Record")

ROBOT, SERVER = "robot1", "server1"
GOAL_WITHIN, CHANGE_WITHIN = 60.0, 20.0
_FOLDER = "nav2"  # beside the system file
_MOVED = 0.05  # metres or radians


class Nav2Fleet:
    def __init__(self, box: Sandbox, system: Path) -> None:
        self.box, self.observer = box, box.observer
        self.launchers = Launchers(box)
        self.robot = Robot(box.observer.node, ROBOT, CORNERS[0])
        box.callback(self.robot.close)
        self.files = Path(shutil.copytree(system.parent / _FOLDER, box.logs / _FOLDER))
        self._file = Path(shutil.copy(system, box.logs))
        self.system = load_system(self._file)
        # What `task_alloc solve` shows, and the fleet must come to by itself.
        self.best_places = {
            split_instance_name(each.task)[1]: (each.processor, each.variant)
            for each in solve_system(self.system, Options(explain=False)).assignments
            if each.owner == ROBOT
        }

    def start_robot(self) -> None:
        self.box.start("simulator", simulator_command(ROBOT, CORNERS[0]))
        self.box.launcher(ROBOT, system=self._file)

    def start_server(self) -> None:
        self.box.allocator(system=self._file)
        self.box.launcher(SERVER, system=self._file)

    def kill_server(self) -> None:
        """As in a power cut, its allocator, launcher and tasks all end at once without a word."""
        programs = [psutil.Process(self.box.processes[name].pid) for name in (SERVER, "allocator")]
        for process in [*programs, *(c for p in programs for c in p.children(recursive=True))]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for name in (SERVER, "allocator"):
            self.box.processes[name].wait()
        self.observer.spin_for(0.1)  # for its last reports
        self.observer.reports.pop(SERVER, None)

    def begin_reload(self) -> None:
        (self.box.logs / "reload.log").unlink(missing_ok=True)
        self.box.start("reload", [sys.executable, "-m", "task_alloc", "reload"])

    def end_reload(self) -> tuple[int, str]:
        """Return the command's exit status, and what it printed."""
        command = self.box.processes["reload"]
        self.observer.wait_for(lambda: command.poll() is not None, "`task_alloc reload`")
        return command.returncode, self.box.log("reload")

    def running(self, task: str) -> tuple[str, TaskState] | None:
        """Return the processor and the state of the copy that is running."""
        copies = (
            (processor, each)
            for processor, report in self.observer.reports.items()
            for each in report.tasks
            if each.task == instance_name(ROBOT, task) and each.state == RUNNING
        )
        return next(copies, None)

    def place_of(self, task: str) -> tuple[str, str] | None:
        copy = self.running(task)
        return copy and (copy[0], copy[1].variant)

    def settle(self, **places: tuple[str, str]) -> None:
        """Wait until every task runs, and the allocator has put these in those places."""

        def settled() -> bool:
            placed = all(self.place_of(task) == place for task, place in places.items())
            running = all(self.running(each.name) for each in self.system.tasks)
            return placed and running and self.observer.runs_everywhere() and self.robot.takes_goals

        wanted = (f"; {task} as {variant} on {host}" for task, (host, variant) in places.items())
        self.observer.wait_for(settled, f"Nav2 to run{''.join(wanted)}")

    def moves(self, within: float) -> bool:
        """Whether the robot truly moves within that time, unless its route ends first."""
        robot, before = self.robot, self.robot.track.truth

        def has_moved() -> bool:
            truth = robot.track.truth
            return max(truth.distance_to(before), truth.angle_to(before)) > _MOVED

        happens(self.observer, lambda: has_moved() or not robot.driving, within)
        return has_moved()

    def get_under_way(self, goal: Pose) -> None:
        """A navigator that has just started aborts goals until it has heard the transforms."""

        def drives() -> bool:
            self.robot.drive([goal])
            if not (moves := self.moves(2.0)):
                self.observer.spin_for(0.2)
            return moves and self.robot.driving

        self.observer.wait_for(drives, "the robot to drive", GOAL_WITHIN)

    def finish(self, goals: int = 1) -> None:
        self.observer.wait_for(lambda: not self.robot.driving, "a goal's end", goals * GOAL_WITHIN)

    def halt(self) -> None:
        """Cancel the goal, and wait until the robot stands."""
        self.robot.cancel()
        self.finish()

        def stands() -> bool:
            before = self.robot.track.truth
            self.observer.spin_for(0.2)
            return self.robot.track.truth == before

        self.observer.wait_for(stands, "the robot to stand")


@contextmanager
def running_example(system: Path, logs: Path) -> Iterator[Nav2Fleet]:
    """Everything starts at once with the file's own capacities, as in the demo."""
    logs.mkdir()
    with Sandbox(logs) as box:
        fleet = Nav2Fleet(box, system)
        fleet.start_server()
        fleet.start_robot()
        fleet.settle(**fleet.best_places)
        fleet.get_under_way(CORNERS[1])
        fleet.halt()
        yield fleet


def told(record: Record) -> Record:
    print(record, file=sys.stderr)
    return record
