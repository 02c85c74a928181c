import os
import signal

import psutil

from support import launched_fleet
from support.launched_fleet import description, include


def generate_test_description():
    return description(
        include("launcher.launch.py", processor="server1"), include("allocator.launch.py")
    )


def pid_of(proc_info, name):
    (process,) = (each for each in proc_info.processes() if name in each.name)
    return process.process_details["pid"]


class TestHungPrograms(launched_fleet.FleetTest):
    def test_an_allocator_is_started_again_once_its_watchdog_has_ended_it(self, proc_info):
        def leader():
            said = self.observer.announcements.get("server1")
            return said and said.following

        first = self.observer.wait_for(leader, "the allocator")
        os.kill(pid_of(proc_info, "allocator"), signal.SIGALRM)
        self.observer.wait_for(lambda: leader() not in ("", first), "another allocator")

    def test_a_launcher_replaces_its_hung_ros_process(self, proc_info):
        reports = self.observer.reports
        self.observer.wait_for(lambda: "server1" in reports, "the launcher")
        children = psutil.Process(pid_of(proc_info, "launcher")).children()
        next(each for each in children if "launcher.ros" in " ".join(each.cmdline())).suspend()
        self.observer.wait_for(lambda: reports["server1"].resumes, "another ROS process")
