"""`./run demo`: the case study as a live fleet of real processes on this machine."""

import signal
import sys
import time
from collections.abc import Collection
from typing import Any

import psutil

from task_alloc.allocator.committed import reported_assignments
from task_alloc.cli.terminal import table, tell
from task_alloc.clients import crowd
from task_alloc.clients.sandbox import Sandbox
from task_alloc.files.shipped import CASE_STUDY, shipped_directory
from task_alloc.files.system_file import load_system
from task_alloc.model.errors import TaskAllocError
from task_alloc.model.result import Assignment
from task_alloc.msg import Capacity, Resource
from task_alloc.protocol.messages import RUNNING
from task_alloc.ros.conversions import from_ros


class Demo:
    def __init__(self, sandbox: Sandbox) -> None:
        self._sandbox = sandbox
        self._observer = sandbox.observer
        self._system = load_system(shipped_directory() / CASE_STUDY)
        self._shown: Collection[Assignment] = ()
        self._seen_processes: set[psutil.Process] = set()

    def play(self) -> None:
        sandbox = self._sandbox
        _heading("An allocator, a server and a robot start")
        sandbox.allocator()
        sandbox.launcher("server1")
        sandbox.launcher("robot1")
        self._show_allocation("server1", "robot1")

        _heading("A fleet manager calls /task_alloc/compute_allocation")
        self._ask("A dry run")
        robot = Capacity(
            processor="robot2", tags=["robot"], capacity=[Resource(name="cpu", amount=100.0)]
        )
        self._ask("What if robot2 joined?", add=[robot])
        self._ask("What if server1 left?", remove=["server1"])

        _heading("robot2 and robot3 join")
        sandbox.launcher("robot2")
        sandbox.launcher("robot3")
        self._show_allocation("server1", "robot1", "robot2", "robot3")

        _heading("robot3 leaves")
        sandbox.stop("robot3")
        self._show_allocation("server1", "robot1", "robot2")

        _heading("The server dies, and the allocator with it")
        sandbox.stop("server1", "allocator", using=signal.SIGKILL)
        self._show_outage("robot1", "robot2")

        _heading("Both come back")
        sandbox.allocator()
        sandbox.launcher("server1")
        self._show_allocation("server1", "robot1", "robot2")

        _heading("Everything stops")
        sandbox.stop_all()
        _, left = psutil.wait_procs(self._seen_processes, timeout=5)
        if left := [each for each in left if each.status() != psutil.STATUS_ZOMBIE]:
            raise TaskAllocError(f"processes are left behind: {left}")
        print(f"None of the {len(self._seen_processes)} processes seen is left.")

    def _ask(self, question: str, **fields: Any) -> None:
        reply = self._observer.compute_allocation(**fields)
        print(f"{question}\n  success: {str(reply.success).lower()}")
        print(*(f"  {line}" for line in reply.message.splitlines()), sep="\n")

    def _show_allocation(self, *launchers: str) -> None:
        observer = self._observer
        robots = {name for name in launchers if name.startswith("robot")}

        def is_running() -> bool:
            if not observer.runs_everywhere() or observer.allocation.unplaced:
                return False
            # The last status of an allocator that has since died says the same.
            reports = [observer.reports.get(name) for name in launchers]
            owners = {from_ros(each, Assignment).owner for each in observer.allocation.assignments}
            return {name for name in owners if name and name.startswith("robot")} == robots and all(
                each and not each.alone and each.allocator == observer.allocation.allocator
                for each in reports
            )

        observer.wait_for(is_running, "the allocation to run everywhere")
        allocation = observer.allocation
        print(
            f"Revision {allocation.revision} runs everywhere: {allocation.status}, "
            f"QoS {allocation.qos:g}, cpu {allocation.cpu:g}"
        )
        self._show([from_ros(each, Assignment) for each in allocation.assignments])

    def _show_outage(self, *robots: str) -> None:
        began, reports = time.monotonic(), self._observer.reports

        def carries_on(robot: str) -> bool:
            tasks = reports[robot].tasks
            own = sum(each.owner == robot for each in reported_assignments(reports[robot]))
            expected = sum(task.per == "robot" for task in self._system.tasks)
            return own == expected and all(each.state == RUNNING for each in tasks)

        self._observer.wait_for(lambda: all(map(carries_on, robots)), "the robots to carry on")
        print(f"After {time.monotonic() - began:.1f} s each robot runs all its own tasks itself.")
        self._show([each for robot in robots for each in reported_assignments(reports[robot])])

    def _show(self, assignments: Collection[Assignment]) -> None:
        rows = [
            (a.task, a.variant, a.processor, "" if a in self._shown else "started", self._read(a))
            for a in sorted(assignments, key=lambda each: each.task)
        ]
        print(table(("task", "variant", "processor", "change", "read back from the node"), rows))
        self._shown = assignments
        self._seen_processes.update(psutil.Process().children(recursive=True))

    def _read(self, assignment: Assignment) -> str:
        expected = self._system.variant_of(assignment.task, assignment.variant).parameters
        read = self._observer.parameters_of(f"/{assignment.task}", list(expected))
        if read != expected:
            raise TaskAllocError(f"{assignment.task} has the parameters {read}, not {expected}")
        return " ".join(f"{name}={value}" for name, value in read.items() if name != "bandwidth")


def _heading(text: str) -> None:
    print(f"\n== {text}", flush=True)


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with crowd.sandbox() as sandbox:
        try:
            Demo(sandbox).play()
        except KeyboardInterrupt:
            return 130
        except TaskAllocError as error:
            for name in sandbox.processes:
                lines = sandbox.log(name).splitlines()[-20:]
                tell("\n".join([f"-- the end of {name}'s log", *lines]))
            tell(f"the demo failed: {error}")
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
