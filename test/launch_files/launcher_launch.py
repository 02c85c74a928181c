import unittest

import launch_testing
import launch_testing.asserts

from support import launched_fleet
from support.launched_fleet import description, include


def generate_test_description():
    return description(
        include("allocator.launch.py", namespace="north", time_limit="30", lost_after="5"),
        include("launcher.launch.py", namespace="north", processor="server1"),
        include(
            "launcher.launch.py",
            namespace="north",
            processor="1e3",
            tags="robot, indoor",
            capacity="100,gpu=2.5",
        ),
    )


class TestLauncher(launched_fleet.FleetTest):
    namespace = "north"

    def test_its_arguments_describe_the_machine(self):
        self.wait_for_qos(404)
        said = self.observer.wait_for(lambda: self.observer.announcements.get("1e3"), "the robot")
        self.assertEqual(said.tags, ("indoor", "robot"))
        self.assertLessEqual({("cpu", 100.0), ("gpu", 2.5)}, set(said.capacity))
        read = self.observer.parameters_of("/n1e3/amcl", ["particles"])
        self.assertEqual(read, {"particles": 3000})


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_node_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
