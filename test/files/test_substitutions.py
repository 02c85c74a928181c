"""Substitutions and `vars`, as a launcher fills them in."""

import pytest

from task_alloc import Assignment, InputError, load
from task_alloc.files.resolver import Resolver

SYSTEM = """
vars: {model: burger, rate: 5, gain: 0.5, sim: true, serial: "0123", pose: [1, 2.5], a: top, b: top,
       c: top, map: $(var model)/$(var owner).yaml, loop: $(var loop), octal: 010}
processors:
  robot1: {tags: [robot], vars: {b: owner, c: owner, only_robot1: x}}
  server: {vars: {a: host}}
tasks:
  t:
    per: robot
    vars: {c: task}
    variants:
      v:
        qos: 1
        parameters:
          p: WRITTEN
"""


@pytest.fixture
def resolver(tmp_path, monkeypatch):
    monkeypatch.setenv("SITE", "$(var model) x")
    monkeypatch.setenv("PORT", "80")
    monkeypatch.setenv("HOME", "/home/me")

    def make(written="1", owner="robot1"):
        (tmp_path / "system.yaml").write_text(SYSTEM.replace("WRITTEN", written))
        return Resolver(load(tmp_path / "system.yaml"), Assignment(f"{owner}/t", "v", "server"))

    return make


def filled(resolver, fetch=str):
    return resolver.parameters(resolver.variant.parameters, fetch)["p"]


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("$(var a) $(var b) $(var c)", "top owner task"),
        ("$(var map)", "burger/robot1.yaml"),
        ("$(var rate)", 5),
        ("$(var rate).0", 5.0),
        ("$(var sim)", True),
        ("'$(var rate)'", "5"),
        ("$(var serial)", "0123"),
        ("$(var pose)", (1.0, 2.5)),
        ("[$(var gain), 1]", (0.5, 1.0)),
        ("$(var absent 7)", 7),
        ("$(env PORT)", "80"),
        ("$(env PORT 1)", 80),
        ("$( env  SITE ) $$(date) $HOME", "$(var model) x $(date) $HOME"),
        ("$(env UNSET 'a (b)')", "a (b)"),
        ("$(env UNSET '')", ""),
        (r"$(env UNSET a\ b\))", "a b)"),
        ('$(env UNSET "$(env UNSET $(var model))_1")', "burger_1"),
        ("$(env PORT $(env UNSET))", 80),
        ("$(if $(equals $(var model) burger) 0.1 0.2)", 0.1),
        ("$(if $(equals $(var owner) robot1) 1 2)", 1),
        ("$(if $(and $(var sim) $(not True)) x)", ""),
        ("$(or false $(not-equals 1.0 1))", False),
    ],
)
def test_a_value_is_filled_in_and_then_typed(resolver, written, value):
    assert repr(filled(resolver(written))) == repr(value)


def test_an_owners_name_is_never_typed_or_expanded(resolver):
    for owner in ("10", "$(env PORT)", "[1]"):
        assert filled(resolver("$(var absent $(var owner))", owner)) == owner
    assert resolver(owner="~").path("$(var owner)/a").parts[-2:] == ("~", "a")
    assert resolver(owner="$HOME").path("$(var owner)").name == "$HOME"


@pytest.mark.parametrize("written", ["~/a", "$HOME/a", "${HOME}/a", "$(env UNSET ~)/a"])
def test_a_path_is_taken_as_a_shell_takes_it(resolver, written):
    assert str(resolver().path(written)) == "/home/me/a"


@pytest.mark.parametrize(
    "written",
    [
        "$(command xacro ~/r.xacro id:=$(var owner) 'a b' $(env UNSET ''))",
        """$(command 'xacro ~/r.xacro id:=$(var owner) "a b"' 'warn')""",
        """$(command "xacro $HOME/r.xacro 'id:=$(var owner)' 'a b'")""",
    ],
)
def test_an_owners_name_stays_one_argument_of_a_command(resolver, written):
    owner, asked = "a b'; $(rm x) \"", []
    assert filled(resolver(written, owner), lambda command: asked.append(command) or "1") == "1"
    assert asked[0].arguments == ("xacro", "/home/me/r.xacro", f"id:={owner}", "a b")


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("$(var owner", "not closed"),
        ("$(env A 'b)", "not closed"),
        ("$()", "unknown substitution"),
        ("$(eval 1)", "unknown substitution"),
        ("$(env A b c)", "takes 1 to 2 arguments"),
        ("$(env A $(var modle))", "did you mean 'model'"),
        ("$(not " * 100, "nested deeper"),
    ],
)
def test_a_malformed_substitution_is_a_fault_of_the_file(resolver, written, words):
    with pytest.raises(InputError, match=rf"system.yaml:15: .*{words}"):
        resolver(written)


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("$(var only_robot1)", "unknown variable"),
        ("$(var loop)", "cycle: loop uses loop"),
        ("$(var octal)", "octal or decimal"),
        ("[$(var model), 1]", "mixes"),
        ("$(if maybe a b)", "needs true or false"),
        ("$(env $(command echo))", "not in a name"),
    ],
)
def test_what_cannot_be_filled_in_names_its_parameter(resolver, written, words):
    with pytest.raises(InputError, match=rf"the parameter p: .*{words}"):
        filled(resolver(written, "robot2"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("vars: {owner: x}\ntasks: {}", "set by the launcher"),
        ("vars: {a: {b: 1}}\ntasks: {}", "found a mapping"),
        ("parameters: {a: $(var b)}\ntasks: {}", "unknown variable"),
        ("tasks: {t: {output: {topic: $(command ls)}, variants: {}}}", "not in a name"),
        (
            "processors: {r: {vars: {a: 1}}}\ntasks: {t: {command: [$(var a)], variants: {}}}",
            "unknown variable",
        ),
    ],
)
def test_misplaced_variables_are_faults(tmp_path, text, words):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        load(tmp_path / "s.yaml")


def test_variables_that_multiply_are_bounded(tmp_path):
    doubling = "".join(f"  v{n}: $(var v{n + 1})$(var v{n + 1})\n" for n in range(50))
    task = "tasks: {t: {variants: {v: {qos: 1}}}}"
    (tmp_path / "s.yaml").write_text(f"vars:\n{doubling}  v50: x\n{task}")
    with pytest.raises(InputError, match="too much"):
        Resolver(load(tmp_path / "s.yaml"), Assignment("t", "v", "p")).text("$(var v0)")
