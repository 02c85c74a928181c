import math

import pytest

from task_alloc import InputError, loads
from task_alloc.files.params_file import read_params_file

ALIKE = {
    "5e-06": 5e-06,
    "0.00001": 1e-05,
    "1e-9": 1e-9,
    "30.": 30.0,
    "50.0": 50.0,
    "50": 50,
    "-0x10": -16,
    "-9223372036854775808": -(2**63),
    "-.inf": -math.inf,
    "True": True,
    "off": False,
    '"123E5"': "123E5",
    '"y"': "y",
    '"OFF"': "OFF",
    '""': "",
    "!!str 1": "1",
    "1_000": "1_000",
    "12:30": "12:30",
    "2024-01-02": "2024-01-02",
    "1280x720x15": "1280x720x15",
    "$(find-pkg-share p)/trees": "$(find-pkg-share p)/trees",
    "['1', '2', 'x']": ("1", "2", "x"),
    "[1, 2.5]": (1.0, 2.5),
    "[1, 2]": (1, 2),
    "[true, false]": (True, False),
}


def in_system_file(written):
    text = f"tasks:\n a:\n  variants:\n   v:\n    qos: 1\n    parameters:\n     p: {written}\n"
    return loads(text).tasks[0].variants[0].parameters["p"]


@pytest.fixture
def sections(tmp_path):
    def read(text):
        (tmp_path / "params.yaml").write_text(text)
        found = read_params_file(tmp_path / "params.yaml")
        if faults := [fault for section in found for fault in section.faults]:
            raise InputError(faults[0])
        return [(section.key, section.values) for section in found]

    return read


@pytest.mark.parametrize("written", ALIKE)
def test_a_value_keeps_its_written_type(sections, written):
    assert repr(in_system_file(written)) == repr(ALIKE[written])
    assert repr(sections(f"p: {written}")[0][1]["p"]) == repr(ALIKE[written])


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("y", True),
        ("N", False),
        ("010", 8),
        ("09", 9.0),
        ("inf", math.inf),
        ("null", "null"),
        ("9223372036854775808", 2.0**63),
    ],
)
def test_a_params_file_is_typed_as_rcl_types_it(sections, written, value):
    assert repr(sections(f"p: {written}")[0][1]["p"]) == repr(value)


def test_single_letters_are_strings_in_a_system_file():
    assert in_system_file("[x, y, n]") == ("x", "y", "n")


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("[]", "has no type"),
        ("[1, x]", "mixes numbers"),
        ("[true, 1]", "mixes booleans"),
        ("[[1]]", "found a list"),
        ("", "found nothing"),
        ("~", "is null"),
        ("010", "octal or decimal"),
        ("0,5", "decimal point"),
        ("9223372036854775808", "64-bit"),
        ("1e999", "does not fit a double"),
    ],
)
def test_a_doubtful_value_is_refused(written, words):
    with pytest.raises(InputError, match=rf":7: tasks.a.variants.v.parameters.p.*{words}"):
        in_system_file(written)


def test_sections_come_in_order_with_repeated_keys(sections):
    assert sections("""
/**:
  motor: {ros__parameters: {wheel: {radius: 1}}}
/**:
  ros__parameters: {a: 1, a: 2}
map: {map: {ros__parameters: }}
""") == [("/**/motor", {"wheel.radius": 1}), ("/**", {"a": 2}), ("map/map", {})]


def test_a_flat_or_empty_params_file(sections):
    assert sections("a.b: 1\nc: {d: x}") == [(None, {"a.b": 1, "c.d": "x"})]
    assert sections("# nothing\n") == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a:\n  ros_parameters: {p: 1}", ":2: .*did you mean 'ros__parameters'"),
        ("a:\n  ros__parameters: {p: 1}\n  stray: 1", ":3: a.stray: is not under"),
        ("ros__parameters: {p: 1}", ":1: .*needs a node's name"),
    ],
)
def test_a_misplaced_parameter_is_not_dropped(sections, text, words):
    with pytest.raises(InputError, match=words):
        sections(text)
