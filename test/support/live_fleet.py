"""Real allocators and launchers over DDS, for the scenario tests."""

import json
import sys
from contextlib import suppress

import psutil
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile

from support.journal import PROGRAMS, Journal
from task_alloc.carry_store import HOLD
from task_alloc.clients.sandbox import Sandbox
from task_alloc.msg import Capacity, Resource
from task_alloc.ros import topics
from task_alloc.ros.carrying import carry_service
from task_alloc.srv import ComputeAllocation, InternalCarry

# With the server, robot1 runs amcl there and its planner high; alone it fits both only low.
ROBOTS = """
processors:
  server1: {tags: [server], capacity: 200}
  robot1: {tags: [robot], capacity: 100}
  robot2: {tags: [robot], capacity: 100}
tasks:
  amcl:
    per: robot
    runs_on: [self, server]
    priority: 5
    command: RECORDED
    variants:
      high: {qos: 100, needs: 90, parameters: {OPTIONS}}
      low: {qos: 50, needs: 45, parameters: {OPTIONS}}
  planner:
    per: robot
    runs_on: [self]
    command: RECORDED
    variants:
      high: {qos: 100, needs: 80, parameters: {OPTIONS}}
      low: {qos: 50, needs: 40, parameters: {OPTIONS}}
"""
DISPATCHER = """
  dispatcher:
    command: RECORDED
    variants: {only: {qos: 1, needs: 5, parameters: {OPTIONS}}}
"""
OFFLOADED = [("robot1/amcl", "high", "server1"), ("robot1/planner", "high", "robot1")]
BOTH_OFFLOADED = [
    *OFFLOADED,
    ("robot2/amcl", "high", "server1"),
    ("robot2/planner", "high", "robot2"),
]
ALONE = [("robot1/amcl", "low", "robot1"), ("robot1/planner", "low", "robot1")]


def capacity(name, *tags, **amounts):
    resources = [Resource(name=key, amount=float(value)) for key, value in amounts.items()]
    return Capacity(processor=name, tags=list(tags), capacity=resources)


def placed(allocation):
    return sorted((a.task, a.variant, a.processor) for a in allocation.assignments)


class LiveFleet(Sandbox):
    def __init__(self, directory):
        super().__init__(directory)
        self.journal = Journal(directory)
        self.system = ""
        self.allocations = []
        self.health = {}
        self.announced = {}
        self.observer.on_allocation = self.allocations.append
        node = self.observer.node
        node.create_subscription(DiagnosticArray, "/diagnostics", self._hear_health, 100)
        self._publisher = node.create_publisher(Capacity, topics.CAPACITY, 100)
        node.create_timer(0.2, self._repeat_announcements)

    def describe(self, text, *, options="", name="system.yaml"):
        text = text.replace("RECORDED", json.dumps(self.journal.command)).replace(
            "OPTIONS", options
        )
        text = text.replace("PROBE", json.dumps(str(PROGRAMS / "probe_node.py")))
        self.system = self.logs / name
        self.system.write_text(text.replace("PYTHON", json.dumps(sys.executable)))

    def allocator(self, name="allocator", **parameters):
        return super().allocator(name, **{"system": self.system, **parameters})

    def launcher(self, processor, **parameters):
        return super().launcher(processor, **{"system": self.system, **parameters})

    def ros_process(self, launcher):
        def found():
            for each in psutil.Process(self.processes[launcher].pid).children():
                with suppress(psutil.Error):
                    if "task_alloc.launcher.ros" in " ".join(each.cmdline()):
                        return each
            return None

        return self.wait(found)

    def start_offloaded(self, options=""):
        self.describe(ROBOTS, options=options)
        self.allocator()
        self.launcher("server1")
        self.launcher("robot1")
        self.wait_settled(OFFLOADED)

    @property
    def allocation(self):
        return self.observer.allocation

    def announce(self, *messages):
        """Repeat plain announcements, as a machine without a launcher would."""
        self.announced.update((id(each), each) for each in messages)

    def wait(self, condition):
        """A condition may read a topic or a machine that the observer has not heard yet."""

        def holds():
            try:
                return condition()
            except KeyError:
                return None
            except AttributeError as error:
                if error.obj is not None:
                    raise
                return None

        return self.observer.wait_for(holds, "a condition")

    def wait_running(self, expected):
        self.wait(lambda: self.journal.running() == sorted(expected))

    def wait_settled(self, expected):
        """Machines are heard in any order, so other variants may have run before these."""
        self.wait(
            lambda: (
                self.observer.runs_everywhere()
                and placed(self.allocation) == self.journal.running() == sorted(expected)
            )
        )

    def states(self, processor):
        report = self.observer.reports.get(processor)
        return report.tasks if report else ()

    def wait_state(self, processor, task, state):
        def found():
            return [s for s in self.states(processor) if (s.task, s.state) == (task, state)]

        return self.wait(found)[0]

    def wait_log(self, name, text, count=1):
        self.wait(lambda: self.log(name).count(text) >= count)

    def wait_present(self, *names):
        self.wait(lambda: self.observer.status and set(self.observer.status.present) == set(names))

    def service_client(self, depth=10):
        """A client that has had a reply: DDS can lose those sent before it is discovered."""
        client = self.observer.node.create_client(
            ComputeAllocation, topics.COMPUTE_ALLOCATION, qos_profile=QoSProfile(depth=depth)
        )
        self.wait(client.service_is_ready)

        def is_answered():
            refusal = client.call_async(ComputeAllocation.Request(solver="none"))
            self.observer.spin_for(0.2)
            return refusal.done()

        self.wait(is_answered)
        return client

    def is_kept(self, task, text):
        """Whether the task's carry store has that text. A request from no host only reads."""
        store = carry_service(self.observer.node, task.rpartition("/")[0])
        reply = self.observer.call(
            InternalCarry, store, InternalCarry.Request(task=task, action=HOLD)
        )
        return any(text.encode() in bytes(each.data) for each in reply.messages)

    def parameter(self, node, name):
        return self.observer.parameters_of(node, [name]).get(name)

    def set_parameter(self, node, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.observer.call(SetParameters, f"{node}/set_parameters", request).results[0]

    def _repeat_announcements(self):
        for message in self.announced.values():
            self._publisher.publish(message)

    def _hear_health(self, array):
        self.health.update((each.name, each) for each in array.status)
