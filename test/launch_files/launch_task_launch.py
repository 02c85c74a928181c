import unittest
from pathlib import Path

import launch_testing
import launch_testing.asserts

from support import launched_fleet
from support.launched_fleet import description, include


def generate_test_description():
    system = str(Path(__file__).with_name("launch_task.yaml"))
    return description(include("demo.launch.py", system=system, processors="3rd-robot"))


class TestLaunchTask(launched_fleet.FleetTest):
    def test_a_task_can_be_a_launch_file_with_the_variants_parameters(self):
        self.wait_for_qos(10)
        read = self.observer.parameters_of("/n3rd_robot/camera", ["rate"])
        self.assertEqual(read, {"rate": 12.5})


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_node_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
