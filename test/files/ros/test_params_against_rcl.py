"""Whatever rcl accepts gives a node the same values from the launcher's merged file."""

import random

import pytest
import rclpy

from task_alloc import Assignment
from task_alloc.clients.sandbox import private_domain
from task_alloc.files.resolver import Resolver
from task_alloc.files.system_file import parse_system
from task_alloc.launcher.invocation import invocation_of

NUMBERS = ["1", "-7", "+3", "010", "0x1F", "-0x10", "9223372036854775807"]
DOUBLES = [
    "2.5",
    "30.",
    ".5",
    "1e-9",
    "1E5",
    "09",
    "0x1p3",
    "-.inf",
    ".NaN",
    "inf",
    "nan(1)",
    "-0.0",
]
WORDS = ["a", "null", "~", "1_000", "0b1", "0o7", "1e-320", "1e999", "12:30", "é", "a b", "tRue"]
QUOTED = ["'1'", '"y"', "''", '"a\\tb\\n"', '"\\U0001F916\\x85"', "!!str 1", "'$(find x)'", "' '"]
KINDS = [NUMBERS, DOUBLES, WORDS, QUOTED, ["true", "No", "y", "OFF"], ["!!float 1", "! 2"]]
KEYS = ["p", "q", "r", "s.t", "on", "7", "'a b'", "x-y", "é"]
BLOCKS = ["|-\n      12", "|\n      12", ">-\n      a\n      b", "|2-\n       3"]
NODES = ["n", "/n", "/**", "/*", "other", "/**/n"]
SYSTEM = "tasks: {n: {node: {executable: echo, params_files: p.yaml}, variants: {v: {qos: 1}}}}"


def random_value(dice, kind, depth):
    shape = dice.random()
    if shape < 0.5 or depth > 2:
        return dice.choice(kind)
    if shape < 0.75:
        items = (random_value(dice, kind, depth + 2) for _ in range(dice.randrange(4)))
        return f"[{', '.join(items)}]"
    if shape < 0.8:
        keys = dice.sample(KEYS[:3], dice.randint(1, 2))
        item = "{" + ", ".join(f"{key}: {dice.choice(kind)}" for key in keys) + "}"
        return f"[{item}, {item}]"
    keys = dice.sample(KEYS, dice.randint(1, 3))
    return "{" + ", ".join(f"{key}: {random_value(dice, kind, depth + 1)}" for key in keys) + "}"


def random_file(dice):
    keys, text = dice.sample(KEYS, 6), ""
    for _ in range(dice.randint(1, 3)):
        text += dice.choice(["", "", "---\n"]) + f"{dice.choice(NODES)}:\n  ros__parameters:\n"
        for key in (keys.pop(), keys.pop()):
            value = random_value(dice, dice.choice(KINDS), 0)
            text += f"    {key}: {dice.choice(BLOCKS) if dice.random() < 0.05 else value}\n"
    return text


@pytest.fixture(scope="module")
def read_by_rcl():
    context = rclpy.Context()
    with private_domain() as environment:
        rclpy.init(context=context, domain_id=int(environment["ROS_DOMAIN_ID"]))
        options = {"context": context, "enable_rosout": False, "start_parameter_services": False}
        keeps_the_participant = rclpy.create_node("idle", **options)

        def read(path):
            arguments = ["--ros-args", "--params-file", str(path)]
            node = rclpy.create_node("n", cli_args=arguments, **options)
            found = node._parameter_overrides  # declaring them would hide those with no value
            node.destroy_node()
            return {name: repr(each.value) for name, each in found.items()}

        yield read
        keeps_the_participant.destroy_node()
        context.shutdown()


def test_random_files(tmp_path, read_by_rcl):
    dice, accepted = random.Random(1), 0
    system = parse_system(SYSTEM, directory=tmp_path)
    for _ in range(300):
        (tmp_path / "p.yaml").write_text(text := random_file(dice), encoding="utf-8")
        try:
            expected = read_by_rcl(tmp_path / "p.yaml")
        except RuntimeError:
            continue
        accepted += 1
        merged = invocation_of(
            Resolver(system, Assignment("n", "v", "host"))
        ).parameters.file_text()
        (tmp_path / "merged.yaml").write_text(merged, encoding="utf-8")
        assert read_by_rcl(tmp_path / "merged.yaml") == expected, text
    assert accepted > 150
