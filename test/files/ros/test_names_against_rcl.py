"""The rules for names are those of rcl and rmw."""

import random

import rclpy
from rclpy.exceptions import NameValidationException
from rclpy.validate_full_topic_name import validate_full_topic_name

from task_alloc.clients.sandbox import private_domain
from task_alloc.files import ros_name_rules as rules
from task_alloc.model.names import argument_token

PIECES = ["a", "r", "ros", "B2", "_", "_", "/", "/", "~/", "~", "1", "-", "n:", "*", "é"]
PIECES += ["rostopic://", "rosservice://", "__ns", "__node", "__name", "{node}"]


def names(count):
    dice = random.Random(0)
    return ["".join(dice.choices(PIECES, k=dice.randint(1, 4))) for _ in range(count)]


def rcl_takes(rule, domain):
    context = rclpy.Context()
    try:
        context.init(["--ros-args", "-r", rule], domain_id=domain, initialize_logging=False)
    except RuntimeError:
        return False
    context.shutdown()
    return True


def test_topics():
    for name in [*names(2000), "a" * 246, "a" * 247]:
        try:
            is_valid = validate_full_topic_name(f"/{name}".replace("{node}", "n"))
        except NameValidationException:
            is_valid = False
        assert is_valid == (rules.topic_fault(f"/{name}") is None), name


def test_remapping_rules():
    with private_domain() as settings:
        domain = int(settings["ROS_DOMAIN_ID"])
        for name in names(400):
            for old, new in ((name, "x"), ("x", name), ("__node", name), ("__ns", name)):
                fault = rules.remapping_fault(old, new)
                assert rcl_takes(f"{old}:={new}", domain) == (fault is None), (old, new)
                assert not (fault or "").endswith("None")
            assert rcl_takes(f"__node:={argument_token(name)}", domain), name
