"""A stand-in for a robot's node: it burns a share of a core and publishes at a rate."""

import os
import threading
import time

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import String

from task_alloc.files.parameter_values import number
from task_alloc.model.errors import InputError
from task_alloc.ros import settings

# At this scale the case study's whole fleet fits on half a core.
_DEFAULT_SCALE = 0.05


class DemoTask:
    def __init__(self, node: Node) -> None:
        self._node = node
        scale = os.environ.get("TASK_ALLOC_DEMO_SCALE", _DEFAULT_SCALE)
        self._scale = number("TASK_ALLOC_DEMO_SCALE", scale)
        self._period = self._work = 0.0
        self._payload = String()
        settings.follow_changes(node, self._use_settings)
        self._publisher = node.create_publisher(String, "~/output", 10)
        self._due = time.monotonic()
        self._cpu_time = time.process_time()

    def tick(self) -> float:
        """Do a cycle if one is due, and return the time until the next."""
        if time.monotonic() >= self._due:
            # What ROS itself used since the last cycle is part of the share.
            while time.process_time() - self._cpu_time < self._work:
                pass
            self._cpu_time = time.process_time()
            self._publisher.publish(self._payload)
            # Starved of CPU, it drops cycles as a real node would.
            self._due = max(self._due + self._period, time.monotonic() - self._period)
        return max(0.0, self._due - time.monotonic())

    def _use_settings(self, values: settings.Values) -> None:
        rate, cpu, bandwidth = _read_settings(values)
        self._period, self._work = 1 / rate, cpu / 100 * self._scale / rate
        self._payload = String(data="x" * round(1000 * bandwidth / rate))


def _read_settings(values: settings.Values) -> tuple[float, float, float]:
    defaults = {"rate": 1.0, "cpu": 0.0, "bandwidth": 0.0}  # Hz, 100 for a core, kB/s
    rate, cpu, bandwidth = (number(k, values.get(k, v)) for k, v in defaults.items())
    if not (0 < rate <= 1000 and 0 <= cpu <= 10_000 and 0 <= bandwidth <= 100_000):
        raise InputError(f"rate {rate}, cpu {cpu} or bandwidth {bandwidth} is out of range")
    return rate, cpu, bandwidth


def run(stopping: threading.Event) -> None:
    node = Node("demo_task", automatically_declare_parameters_from_overrides=True)
    task = DemoTask(node)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not stopping.is_set():
        executor.spin_once(timeout_sec=min(task.tick(), 0.1))
    node.destroy_node()
