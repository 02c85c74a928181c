"""Use the example as on any day: other goals, a new map and tree, some tuning, and Ctrl-C."""

import signal
import time
from collections.abc import Iterator, Sequence
from typing import Any

from geometry_msgs.msg import Twist
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from task_alloc.benchmark.live.experiments import Row
from task_alloc.benchmark.live.waiting import happens
from task_alloc.benchmark.nav2.ros.fleet import CHANGE_WITHIN, ROBOT, SERVER, Nav2Fleet
from task_alloc.benchmark.nav2.ros.robot import THROUGH_POSES, WAYPOINTS
from task_alloc.benchmark.nav2.route import short_goals
from task_alloc.benchmark.tables import judged
from task_alloc.nav2_example.geometry import Pose
from task_alloc.ros.topics import LATCHED

_TUNED, _VALUE = "alpha1", 0.05
_UP_TO_SPEED = 3.5


def measure(fleet: Nav2Fleet) -> Iterator[Row]:
    goals = short_goals()
    yield _edit_the_map_and_a_tree(fleet)
    fleet.get_under_way(next(goals))
    fleet.finish()
    for action in (THROUGH_POSES, WAYPOINTS):
        yield _drive_along(fleet, action, [next(goals), next(goals)])
    yield _tune_and_drain(fleet)
    yield _interrupt(fleet, next(goals))


def _edit_the_map_and_a_tree(fleet: Nav2Fleet) -> Row:
    maps: list[Any] = []
    fleet.observer.node.create_subscription(OccupancyGrid, f"/{ROBOT}/map", maps.append, LATCHED)
    fleet.observer.wait_for(lambda: maps, "the map")
    before = _runs(fleet)
    image, tree = fleet.files / "map.pgm", fleet.files / "recover.xml"
    image.write_bytes(image.read_bytes()[:-1] + b"\xff")  # a corner of the outer wall
    tree.write_text(tree.read_text("utf-8").replace('"1000"', '"900"'), "utf-8")
    fleet.begin_reload()
    status, _ = fleet.end_reload()
    fleet.settle()
    is_new = happens(fleet.observer, lambda: maps[-1].data != maps[0].data, CHANGE_WITHIN)
    restarted = [task for task, run in _runs(fleet).items() if run != before[task]]
    return judged(
        "the map and a tree are edited, and reloaded",
        "their two tasks restart, and the new map is published",
        f"restarted: {', '.join(restarted) or 'nothing'}; the {'new' if is_new else 'old'} map",
        status == 0 and is_new and set(restarted) == {"map_server", "bt_navigator"},
    )


def _runs(fleet: Nav2Fleet) -> dict[str, str]:
    copies = {each.name: fleet.running(each.name) for each in fleet.system.tasks}
    return {task: copy[1].run if copy else "" for task, copy in copies.items()}


def _drive_along(fleet: Nav2Fleet, action: str, poses: Sequence[Pose]) -> Row:
    fleet.robot.drive_along(action, poses)
    fleet.finish(len(poses))
    (goal,) = fleet.robot.outcomes
    return judged(
        f"a goal of {len(poses)} poses on `{action}`",
        "it is reached",
        f"{'succeeded' if goal.succeeded else 'aborted'} {goal.distance:.2f} m from the last",
        goal.reached,
    )


def _tune_and_drain(fleet: Nav2Fleet) -> Row:
    node, parameter = f"/{ROBOT}/amcl", Parameter(_TUNED, value=_VALUE).to_parameter_msg()
    request = SetParameters.Request(parameters=[parameter])
    fleet.observer.call(SetParameters, f"{node}/set_parameters", request)
    fleet.launchers.set(SERVER, {"drain": True})
    fleet.observer.wait_for(lambda: not fleet.observer.reports[SERVER].tasks, "an empty server")
    fleet.settle()
    value = fleet.observer.parameters_of(node, [_TUNED]).get(_TUNED)
    return judged(
        f"AMCL's `{_TUNED}` is set to {_VALUE}, and the server is drained",
        "the robot's copy has it",
        f"it has {value}",
        value == _VALUE,
    )


def _interrupt(fleet: Nav2Fleet, goal: Pose) -> Row:
    commands: list[tuple[float, Any]] = []

    def hear(command: Any) -> None:
        commands.append((time.monotonic(), getattr(command, "twist", command)))

    kind, launcher = fleet.robot.command_type("cmd_vel"), fleet.box.processes[ROBOT]
    fleet.observer.node.create_subscription(kind, f"/{ROBOT}/cmd_vel", hear, 100)
    fleet.get_under_way(goal)
    fleet.observer.spin_for(_UP_TO_SPEED)
    interrupted_at, speed = time.monotonic(), commands[-1][1].linear.x
    launcher.send_signal(signal.SIGINT)
    fleet.observer.wait_for(lambda: launcher.poll() is not None, "the launcher to exit")
    fleet.observer.spin_for(0.5)  # for commands on their way
    moving = max(index for index, (_, each) in enumerate(commands) if each != Twist())
    zeros = [at - interrupted_at for at, _ in commands[moving + 1 :]]
    return judged(
        f"Ctrl-C on the robot's launcher, at {speed:.2f} m/s",
        "the last `cmd_vel` is zero",
        f"zero from {zeros[0]:.1f} s on" if zeros else f"{commands[-1][1].linear.x:.2f} m/s",
        speed > 0 and bool(zeros),
    )
