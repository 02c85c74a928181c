import unittest

import launch_testing
import launch_testing.asserts

from support import launched_fleet
from support.launched_fleet import description, include


def generate_test_description():
    return description(include("demo.launch.py"))


class TestDemo(launched_fleet.FleetTest):
    def test_the_chosen_variants_run(self):
        self.wait_for_qos(404)
        read = self.observer.parameters_of("/camera1/tracker", ["rate"])
        self.assertEqual(read, {"rate": 25.0})


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_node_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
