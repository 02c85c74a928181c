import pytest

from task_alloc import loads
from task_alloc.explain.warnings import find_warnings

SOUND = """processors:
  server1: {tags: server, capacity: 100}
  robot1: {tags: robot, capacity: 50}
tasks:
  map: {per: robot, command: [sleep, "9"], variants: {only: {qos: 1, needs: 1}}}
  log: {variants: {only: {qos: 1, needs: 1}}}
  pose:
    per: robot
    after: [map]
    handover: warm
    node: {package: p, executable: e, lifecycle: true}
    variants: {fine: {qos: 9, needs: 60}, rough: {qos: 5, needs: 40}}
"""


def warnings(text):
    return [each.text for each in find_warnings(loads(text))]


def test_a_sound_file_has_none():
    assert warnings(SOUND) == []


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("map: {per: robot", "map: {per: drone", "pose.after: 'map' has no instance"),
        ("map: {per: robot", "map: {runs_on: [x], per: robot", "no processor fits robot1/map"),
        ("[map]", "[log]", "robot1 could not run log, and would start pose without it"),
        ("qos: 5,", "qos: 5, node: {lifecycle: false},", "a change to rough is cold"),
        ("needs: 60", "needs: 61", "between fine and rough is cold on one machine"),
        ("after: [map]", "busy: {action: go}", "answers on 'go' and rejects goals"),
        ("after: [map]", "watch: map.pgm", "`watch`: this machine has no"),
        ("warm", "hot\n    runs_on: server", "robot1/pose can have no hot standby"),
        ("after: [map]", "once: true", "pose.once: a lifecycle node"),
        ("log: {", "log: {once: true, ", "log.once: has no effect"),
        ("log: {", "log: {busy: {action: go}, ", "log.busy: has no effect"),
        ("log: {", "log: {carry: [{from: a, to: b}], ", "log.carry: has no effect"),
        ("log: {", "log: {output: {topic: a, timeout: 1}, ", "log.output.timeout: has no effect"),
    ],
)
def test_each_surprise_is_told_once(old, new, expected):
    assert sum(expected in each for each in warnings(SOUND.replace(old, new))) == 1


def test_a_switch_in_place_needs_no_room_for_a_second_copy():
    text = SOUND.replace("needs: 60", "needs: 61")
    assert warnings(text.replace("lifecycle: true", "lifecycle: true, reconfigure: true")) == []
