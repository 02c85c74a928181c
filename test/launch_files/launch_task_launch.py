import unittest
from pathlib import Path

import launch_testing
import launch_testing.asserts
import psutil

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

    def test_a_parameter_that_the_file_does_not_declare_is_a_warning(self):
        loads = self.observer.loads
        self.observer.wait_for(lambda: loads and loads["3rd-robot"].warnings, "a warning")
        (warning,) = loads["3rd-robot"].warnings
        self.assertEqual(warning.detail, "camera.launch.py declares no argument 'gain'")

    def test_it_is_restarted_when_its_node_falls_silent(self):
        self.wait_for_qos(10)
        (camera,) = (
            each
            for each in psutil.Process().children(recursive=True)
            if "__node:=camera" in each.cmdline()
        )
        camera.suspend()
        self.observer.wait_for(lambda: not camera.is_running(), "a restart")
        self.wait_for_qos(10)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_node_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
