import os
import signal

from support import launched_fleet
from support.launched_fleet import description, include


def generate_test_description():
    return description(include("launcher.launch.py", processor="server1"))


class TestHungLauncher(launched_fleet.FleetTest):
    def test_it_is_started_again_once_its_watchdog_has_ended_it(self, proc_info):
        def launcher_id():
            said = self.observer.announcements.get("server1")
            return said and said.launcher_id

        first = self.observer.wait_for(launcher_id, "the launcher")
        (process,) = (each for each in proc_info.processes() if "launcher" in each.name)
        os.kill(process.process_details["pid"], signal.SIGALRM)
        self.observer.wait_for(lambda: launcher_id() != first, "another launcher")
