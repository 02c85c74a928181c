"""What the demo and the suite share: the check for Nav2, and the command for a simulated robot."""

import sys
from pathlib import Path

from task_alloc.files.node_parameters import parameter_arguments
from task_alloc.files.packages import package_prefix
from task_alloc.files.shipped import shipped_directory
from task_alloc.model.errors import InputError
from task_alloc.nav2_example.geometry import Pose
from task_alloc.ros.distribution import FAST_DDS_3

_PACKAGES = (
    "nav2_amcl",
    "nav2_behaviors",
    "nav2_bt_navigator",
    "nav2_collision_monitor",
    "nav2_controller",
    "nav2_loopback_sim",
    "nav2_map_server",
    "nav2_navfn_planner",
    "nav2_planner",
    "nav2_regulated_pure_pursuit_controller",
    "nav2_velocity_smoother",
    "nav2_waypoint_follower",
)
_SIMULATOR = {
    "base_frame_id": "base_link",
    "publish_map_odom_tf": False,  # that is AMCL's job
    "publish_clock": False,
    # Fewer steps and rays than by default, since it runs in Python.
    "update_duration": 0.05,
    "scan_angle_increment": 0.0698,
    "scan_range_max": 10.0,
}


def example_file(*, composed: bool = False) -> Path:
    return shipped_directory() / ("nav2_composed.yaml" if composed else "nav2.yaml")


def require_nav2() -> None:
    if missing := [package for package in _PACKAGES if not _is_installed(package)]:
        raise InputError(
            f"this needs Nav2, and no sourced workspace has {', '.join(missing)}; "
            "install ros-$ROS_DISTRO-navigation2 and ros-$ROS_DISTRO-nav2-loopback-sim"
        )


def simulator_command(robot: str, start: Pose) -> list[str]:
    rules = (f"__ns:=/{robot}", "/tf:=tf", "/tf_static:=tf_static")
    return [
        *("env", f"{FAST_DDS_3.variable}={shipped_directory() / 'nav2' / 'fastdds.xml'}"),
        *(sys.executable, "-m", "task_alloc.benchmark.nav2.ros.simulator", "--ros-args"),
        *(word for rule in rules for word in ("-r", rule)),
        *parameter_arguments({**_SIMULATOR, "start": list(start)}),
    ]


def _is_installed(package: str) -> bool:
    try:
        package_prefix(package)
    except InputError:
        return False
    return True
