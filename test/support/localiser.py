"""A fleet whose one task is programs/stateful_node.py, and what that node says and does."""

import json

from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String

from support.journal import PROGRAMS

SYSTEM = """
processors:
  server1: {tags: [server], capacity: 200}
  robot1: {tags: [robot], capacity: 100}
tasks:
  amcl:
    PER
    KEYS
    node: {executable: PROGRAM, namespace: robot1, env: {EVENTS: EVENT_FILE}, NODE}
    variants:
      far: {qos: 100, needs: 150, parameters: {particles: 3000}}
      high: {qos: 70, needs: 60, parameters: {particles: 900}}
      low: {qos: 50, needs: 20, parameters: {particles: 200}}
"""
MANAGED = "lifecycle: true, arguments: [managed]"


class Localiser:
    def __init__(self, fleet, *keys, node="", per="per: robot"):
        self.fleet = fleet
        self.task = "robot1/amcl" if per else "amcl"
        self.poses = []  # (state, pid)
        self._events = fleet.logs / "events"
        self._events.touch()
        fleet.describe(
            SYSTEM.replace("PER", per)
            .replace("KEYS", "\n    ".join(keys))
            .replace("NODE", node)
            .replace("PROGRAM", json.dumps(str(PROGRAMS / "stateful_node.py")))
            .replace("EVENT_FILE", json.dumps(str(self._events)))
        )
        ours = fleet.observer.node
        ours.create_subscription(String, "/robot1/pose", self._hear, qos_profile_sensor_data)
        self._initial = ours.create_publisher(String, "/robot1/initial", 1)
        self._command = ours.create_publisher(String, "/robot1/command", 1)

    def events(self):
        """Each is a host, a process and what it did, in the order of time."""
        lines = sorted(
            map(str.split, self._events.read_text().splitlines()), key=lambda e: float(e[0])
        )
        return [(host, int(pid), event) for _, host, pid, event in lines]

    def time_of(self, host, event):
        """On `time.monotonic`, of its latest occurrence."""
        lines = map(str.split, self._events.read_text().splitlines())
        return max(float(time) for time, at, _, what in lines if (at, what) == (host, event))

    def shown(self, host):
        return [each for each in self.fleet.states(host) if each.task == self.task]

    def wait_running(self, host, variant):
        """Return what it publishes from then on."""
        running = [(variant, "running")]
        self.fleet.wait(lambda: [(s.variant, s.state) for s in self.shown(host)] == running)
        heard = len(self.poses)

        def is_heard():
            latest = [pid for at, pid, _ in self.events() if at == host][-1:]
            return len(self.poses) > heard + 10 and self.poses[-1][1] in latest

        self.fleet.wait(is_heard)
        return self.poses[-1]

    def localise(self, state):
        def has_it():
            self._initial.publish(String(data=state))
            return self.poses and self.poses[-1][0] == state

        self.fleet.wait(has_it)
        self.fleet.wait(lambda: self.fleet.is_kept(self.task, state))

    def command(self, word, pid, until):
        self.fleet.wait(lambda: self._command.publish(String(data=f"{word} {pid}")) or until())

    def _hear(self, message):
        state, pid = message.data.split()
        self.poses.append((state, int(pid)))
