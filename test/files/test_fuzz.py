"""Whatever is in a file, the reader gives a system that solves, or a located fault."""

import re
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from task_alloc import InputError, load, solve
from task_alloc.files.params_file import read_params_file
from task_alloc.model.start import Unquoted

TEXT = (Path(__file__).parent / "released" / "format_1.yaml").read_text()
TOKENS = re.findall(r"[\w./]+|\s+|.", TEXT)
ODD = [
    *("", " ", "\n", "\t", "\r", "\x85", "\u2028", "\xa0", "\0", "é", "²", "[]", "{}", "~", "''"),
    *("-", ":", ",", "?", "[", "{", "|", "#", "%", "!", "<<", "*light", "&light ", "!!str ", "---"),
    *("-1", "1,5", ".nan", "1e9999", "9" * 5000, "0x", "self", "any", "$(", "$(env)", '"\\ud800"'),
]
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=400)


@st.composite
def mutated(draw):
    tokens = list(TOKENS)
    for _ in range(draw(st.integers(1, 3))):
        tokens[draw(st.integers(0, len(tokens) - 1))] = draw(st.sampled_from(ODD + TOKENS))
    return "".join(tokens).encode()


def read_or_fault(read, path):
    try:
        return read(path)
    except InputError as error:
        for fault in str(error).split("\n"):
            assert re.match(rf"{re.escape(str(path))}:[1-9]\d*: ", fault)
            assert fault.isprintable()
        return None


@SEEDED
@given(data=mutated() | st.binary(max_size=40))
def test_system_files(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "fuzzed.yaml"
    path.write_bytes(data)
    if system := read_or_fault(load, path):
        assert solve(system, solver="greedy", partial=True, time_limit=60).found


@SEEDED
@given(parts=st.lists(st.sampled_from([*ODD, "a: ", "1", "y", "0o7", "1_0", "08"]), max_size=6))
def test_params_files(tmp_path_factory, parts):
    path = tmp_path_factory.getbasetemp() / "fuzzed_params.yaml"
    path.write_text("node:\n  ros__parameters:\n    p: " + "".join(parts), encoding="utf-8")
    for section in read_or_fault(read_params_file, path) or ():
        for value in filter(None, section.values.values()):
            items = value if isinstance(value, tuple) else (value,)
            assert {type(item) for item in items} - {Unquoted} in (
                set(),
                {bool},
                {int},
                {float},
                {str},
            )
