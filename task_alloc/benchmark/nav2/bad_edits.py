"""Slips in the shipped parameter file that only the node itself can find."""

from typing import NamedTuple

from task_alloc.model.errors import TaskAllocError


class BadEdit(NamedTuple):
    task: str
    good: str
    bad: str
    words: str  # that the node says of it

    def applied_to(self, text: str) -> str:
        if text.count(self.good) != 1:
            raise TaskAllocError(f"the parameter file does not have {self.good!r} once")
        return text.replace(self.good, self.bad)


BAD_EDITS = (
    BadEdit("controller_server", "linear_vel: 0.35", "linear_vel: 1", "desired_linear_vel"),
    BadEdit("amcl", "max_particles: 2000", "max_particles: 2000.0", "max_particles"),
    BadEdit("planner_server", "::NavfnPlanner", "::NavFnPlanner", "NavFnPlanner"),
    BadEdit("velocity_smoother", "min_velocity: [-0.2", "min_velocity: [0.2", "min_velocities"),
    BadEdit("bt_navigator", "::NavigateToPoseNavigator", "::NavigateToPose", "NavigateToPose"),
    BadEdit("collision_monitor", "action_type: approach", "action_type: aproach", "aproach"),
    BadEdit("controller_server", "width: 3\n", "width: 3.5\n", "width"),
    BadEdit("behavior_server", "::BackUp", "::Backup", "Backup"),
    BadEdit("planner_server", "tolerance: 0.3", "tolerance: 1", "tolerance"),
    BadEdit("waypoint_follower", "loop_rate: 5", "loop_rate: 5.0", "loop_rate"),
)
