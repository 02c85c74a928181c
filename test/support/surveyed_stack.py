"""A survey of real processes that have no ROS in them. The test says what their nodes answered."""

import subprocess
from contextlib import ExitStack

import psutil
import yaml

from task_alloc import Assignment, load
from task_alloc.clients.capture.draft import Draft
from task_alloc.clients.capture.local_process import LocalProcess
from task_alloc.clients.capture.queries import LiveNode
from task_alloc.clients.capture.survey import RosProcess, Survey
from task_alloc.clients.capture.writing import write_draft
from task_alloc.files.resolver import Resolver
from task_alloc.launcher.invocation import invocation_of
from task_alloc.processes.usage import Usage
from task_alloc.ros.graph import Endpoint


def live_node(name, parameters=None, kind=""):
    return LiveNode(
        name=name,
        is_lifecycle=kind == "lifecycle",
        is_container=kind == "container",
        is_lifecycle_manager=kind == "manager",
        state="active" if kind == "lifecycle" else None,
        parameters=parameters,
    )


class SurveyedStack(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.target = folder / "project" / "robot.yaml"
        self.target.parent.mkdir()
        self.program = self.file("program", "#!/bin/sh\necho\nread line\n")
        self.program.chmod(0o755)
        self.processes, self._sent, self._subscriptions = [], {}, set()

    def file(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name

    def start(self, words="", *, prefix="", cwd=None, program=None):
        command = [*prefix.split(), program or self.program, *words.split()]
        child = subprocess.Popen(command, cwd=cwd, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.enter_context(child).stdout.readline()
        return LocalProcess(psutil.Process(child.pid))

    def add(self, name, words="", parameters=None, kind="", **how):
        local = self.start(f"--ros-args {words}", **how)
        nodes = (live_node(name, parameters, kind),)
        self.processes.append(RosProcess(local, nodes, set(), Usage(1, 1)))
        return self.processes[-1]

    def connect(self, sender, receiver, size, topic=None, nodes=None):
        """`nodes` are the two that have the endpoints, if not the first of each process."""
        topic = topic or f"/topic{len(self._sent)}"
        one, other = nodes or (sender.nodes[0].name, receiver.nodes[0].name)
        publisher, subscription = Endpoint(topic, one, b"p"), Endpoint(topic, other, b"s")
        sender.endpoints.add(publisher)
        receiver.endpoints.add(subscription)
        self._sent[publisher] = size
        self._subscriptions.add(subscription)

    def capture(self):
        draft = Draft(
            Survey(self.processes, self._sent, self._subscriptions, []), [], self.target.parent
        )
        write_draft(draft, self.target, 1)
        print(self.target.read_text())
        self.notes = "\n".join(draft.all_notes())
        return yaml.safe_load(self.target.read_text())

    def invocation(self, task):
        """Return how a launcher would start it from the written file."""
        assignment = Assignment(task, "captured", task.partition("/")[0])
        return invocation_of(Resolver(load(self.target), assignment))

    def parameters(self, task):
        invocation = self.invocation(task)
        return invocation.parameters.named[invocation.node]
