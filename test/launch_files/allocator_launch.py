import unittest

import launch_testing
import launch_testing.asserts

from support import launched_fleet
from support.launched_fleet import description, include


def generate_test_description():
    return description(include("allocator.launch.py"))


class TestAllocator(launched_fleet.FleetTest):
    def test_it_serves_the_case_study_with_no_arguments(self):
        reply = self.observer.compute_allocation(partial=True)
        self.assertTrue(reply.success)
        self.assertEqual(sorted(reply.allocation.unplaced), ["camera1/tracker", "experiment"])


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_node_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
