"""Real keepers, and the real runner on them, for tasks that need no ROS."""

import os
from types import SimpleNamespace

from support.journal import wait_until
from task_alloc import load
from task_alloc.carry_store import CarryStore
from task_alloc.launcher.background import Background
from task_alloc.launcher.ports import Ports
from task_alloc.launcher.preparation import prepare
from task_alloc.launcher.runner import TaskRunner
from task_alloc.launcher.runs import Run
from task_alloc.model.result import Assignment
from task_alloc.processes.keeper import boot_clock
from task_alloc.processes.keepers import Keepers
from task_alloc.processes.process_spec import ProcessSpec

_NO_GRAPH = SimpleNamespace(
    close=lambda: None, end_relays=lambda: None, arrivals=lambda _: (0, 0.0), nodes=dict
)


class RealProcesses(Keepers):
    def __init__(self, folder):
        self.folder, self.lines, self._runners = folder, [], []
        super().__init__(lambda _, line: self.lines.append(line))

    @property
    def texts(self):
        return [each.text for each in self.lines]

    def run(self, *arguments, env=os.environ, **spec):
        self.start("task", ProcessSpec(arguments=arguments, env=dict(env), logger="task", **spec))
        return self.status("task")

    def runner(self, keys, *, stop_timeout=3.0):
        """`keys` are those of a task, in YAML's flow style."""
        path = self.folder / "system.yaml"
        path.write_text(f"tasks: {{task: {{{keys}, variants: {{only: {{qos: 1}}}}}}}}")
        system = load(path)
        ports = Ports(
            processes=self,
            endpoints=lambda _: _NO_GRAPH,
            jobs=Background(lambda: None),
            prepare=prepare,
            log=lambda *said: print(*said),
        )
        run = Run(
            name=f"run_{os.urandom(8).hex()}",
            system=system,
            assignment=Assignment("task", "only", "robot1"),
            stop_timeout=system.variant_of("task", "only").stop_timeout or stop_timeout,
        )
        self._runners.append(TaskRunner(run, ports, CarryStore(system), boot_clock()))
        return self._runners[-1]

    def wait(self, condition):
        def holds():
            for _ in range(20):
                self.step()
            for each in self._runners:
                each.poll(boot_clock())
            return condition()

        return wait_until(holds)
