"""`after`, `once` and `busy`, between real launchers."""

from action_msgs.msg import GoalStatus, GoalStatusArray

from support.live_fleet import ALONE, OFFLOADED, ROBOTS, placed
from task_alloc.ros import topics


def test_a_task_waits_for_a_once_task_on_another_machine_which_is_not_run_again(fleet):
    fleet.describe(
        """
processors:
  server1: {tags: [server], capacity: 100}
  robot1: {tags: [robot], capacity: 100}
tasks:
  calibrate:
    runs_on: server
    once: true
    command: RECORDED
    variants: {only: {qos: 1, needs: 5, parameters: {OPTIONS}}}
  drive: {per: robot, runs_on: self, after: calibrate, command: RECORDED, variants: {v: {qos: 1}}}
""",
        options=f"finish_on: {fleet.logs / 'calibrated'}",
    )
    fleet.allocator()
    fleet.launcher("robot1", lost_after=600)
    fleet.wait_log("robot1", "waiting (v): for calibrate, which has no place")
    fleet.launcher("server1")
    fleet.wait_running([("calibrate", "only", "server1")])
    fleet.wait_log("robot1", "for calibrate, which is not running yet")
    (fleet.logs / "calibrated").touch()
    fleet.wait_state("server1", "calibrate", "done")
    fleet.wait_running([("robot1/drive", "v", "robot1")])
    fleet.wait(lambda: fleet.observer.runs_everywhere() and fleet.observer.status.measured_qos == 2)
    assert [each.task for each in fleet.journal.starts()] == ["calibrate", "robot1/drive"]


def test_a_change_follows_the_goal_and_a_dead_action_server_holds_nothing_up(fleet):
    fleet.describe(ROBOTS.replace("runs_on: [self]", "runs_on: [self]\n    busy: {action: go}"))
    node = fleet.observer.node
    server = node.create_publisher(GoalStatusArray, "/robot1/go/_action/status", topics.LATCHED)
    server.publish(GoalStatusArray(status_list=[GoalStatus(status=GoalStatus.STATUS_EXECUTING)]))
    fleet.allocator()
    fleet.launcher("robot1")
    fleet.wait_settled(ALONE)
    fleet.wait(lambda: any(each.busy for each in fleet.states("robot1")))
    fleet.launcher("server1")
    fleet.wait_settled([OFFLOADED[0], ALONE[1]])
    assert len(fleet.journal.starts("robot1/planner")) == 1
    server.publish(GoalStatusArray(status_list=[GoalStatus(status=GoalStatus.STATUS_SUCCEEDED)]))
    fleet.wait_settled(OFFLOADED)

    server.publish(GoalStatusArray(status_list=[GoalStatus(status=GoalStatus.STATUS_EXECUTING)]))
    fleet.wait(lambda: any(each.busy for each in fleet.states("robot1")))
    node.destroy_publisher(server)
    fleet.wait(lambda: not any(each.busy for each in fleet.states("robot1")))
    assert placed(fleet.allocation) == OFFLOADED
