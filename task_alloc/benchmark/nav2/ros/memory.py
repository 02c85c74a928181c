"""The memory of a robot's composed Nav2, under a launcher and under `ros2 launch`."""

import shutil
from pathlib import Path

import psutil
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState

from task_alloc.benchmark.live.experiments import Row
from task_alloc.benchmark.live.launcher_processes import own_processes, pss
from task_alloc.benchmark.nav2.composed_launch import write_launch_file
from task_alloc.benchmark.nav2.ros.fleet import ROBOT, Nav2Fleet
from task_alloc.benchmark.nav2.route import CORNERS
from task_alloc.benchmark.nav2.simulation import simulator_command
from task_alloc.benchmark.tables import judged
from task_alloc.clients.sandbox import Sandbox
from task_alloc.files.resolver import Resolver
from task_alloc.launcher.invocation import invocation_of
from task_alloc.model.errors import TaskAllocError
from task_alloc.model.names import instance_name
from task_alloc.model.result import Assignment

_MOST_MORE = 0.1


def measure(system: Path, logs: Path) -> list[Row]:
    """The robot has no server, so all its nodes are on it. It has driven to one goal."""
    if not shutil.which("ros2"):
        raise TaskAllocError("the comparison of memory needs `ros2 launch`")
    logs.mkdir()
    with Sandbox(logs) as box:
        fleet = Nav2Fleet(box, system)
        box.allocator(system=fleet.system.source)
        fleet.start_robot()
        fleet.settle()
        _drive(fleet)
        launcher = box.processes[ROBOT].pid
        containers = _containers(launcher)
        keepers = [psutil.Process(each.ppid()) for each in containers]
        ours, ours_own = pss([*containers, *keepers]), pss(own_processes(launcher))
        places = {task.name: fleet.place_of(task.name) for task in fleet.system.tasks}
    (logs := logs / "launch").mkdir()
    with Sandbox(logs) as box:
        fleet = Nav2Fleet(box, system)
        launch = _launch(fleet, {task: place[1] for task, place in places.items() if place})
        _drive(fleet)
        theirs, theirs_own = pss(_containers(launch)), pss([psutil.Process(launch)])
        for each in _containers(launch):  # one that hangs as it stops would outlive launch
            each.kill()
    row = judged(
        "the memory (PSS) of a robot's components",
        f"at most {_MOST_MORE:.0%} more than under launch",
        f"{ours:.0f} MB in {len(containers)} container(s) with keepers, against {theirs:.0f} MB; "
        f"the launcher's own processes have {ours_own:.0f} MB, and launch's {theirs_own:.0f} MB",
        ours <= (1 + _MOST_MORE) * theirs,
    )
    return [row]


def _launch(fleet: Nav2Fleet, variants: dict[str, str]) -> int:
    """Return its pid once every node is active. They are activated in the order of the file."""
    box = fleet.box
    assignments = (Assignment(instance_name(ROBOT, t), v, ROBOT) for t, v in variants.items())
    invocations = (invocation_of(Resolver(fleet.system, each)) for each in assignments)
    components = [each for each in invocations if each and each.component]
    file = write_launch_file(box.logs, components)
    box.start("simulator", simulator_command(ROBOT, CORNERS[0]))
    launch = box.start("launch", ["ros2", "launch", "--noninteractive", str(file)])
    for each in components:
        for transition in (Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
            request = ChangeState.Request(transition=Transition(id=transition))
            box.observer.call(ChangeState, f"{each.node}/change_state", request, retry_after=20)
    box.observer.wait_for(lambda: fleet.robot.takes_goals, "Nav2 to run under launch")
    return launch.pid


def _drive(fleet: Nav2Fleet) -> None:
    fleet.get_under_way(CORNERS[1])
    fleet.finish()


def _containers(parent: int) -> list[psutil.Process]:
    tree = psutil.Process(parent).children(recursive=True)
    return [each for each in tree if each.name().startswith("component_cont")]
