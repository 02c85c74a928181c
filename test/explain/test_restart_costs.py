"""What `solve --from` and `explain` say of a task's own restart cost."""

import json
import subprocess
import sys

import pytest

from task_alloc import Assignment, loads
from task_alloc.explain.restart_costs import forgone_variants, price_of_own_costs
from task_alloc.solving import Options, solve_system

SYSTEM = """
processors: {p: {capacity: 10}, q: {capacity: 4}}
tasks:
  a: {restart_cost: COST, variants: {fine: {qos: 50, needs: NEEDS}, rough: {qos: 10, needs: 4}}}
  b: {variants: {fine: {qos: 90, needs: OTHER}, rough: {qos: 10, needs: 1}}}
"""
RUNNING = (Assignment("a", "rough", "p"), Assignment("b", "rough", "p"))


def system_text(cost, needs=6, other=2):
    return SYSTEM.replace("COST", cost).replace("NEEDS", str(needs)).replace("OTHER", str(other))


def solved(system):
    return solve_system(system, Options(time_limit=600, running=RUNNING))


@pytest.mark.parametrize(("cost", "kept"), [("never", True), ("40", True), ("39", False)])
def test_a_better_variant_that_fits_is_named(cost, kept):
    system = loads(system_text(cost))
    line = f"a is kept as it runs by its `restart_cost: {cost}`; fine would fit, for 40 more QoS"
    assert forgone_variants(system, solved(system), RUNNING) == [line] * kept


def test_a_task_in_the_way_of_another_is_found_by_solving_again():
    system = loads(system_text("never", needs=11, other=10))
    base = solved(system)
    assert forgone_variants(system, base, RUNNING) == []
    assert price_of_own_costs(system, base, RUNNING, lambda each: solved(each.system)) == (
        "Solving again with no task's own restart cost: a (restart_cost: never) would change, "
        "and total QoS rises by 80."
    )


def command(tmp_path, text, name, *arguments):
    (tmp_path / "system.yaml").write_text(text)
    words = [name, tmp_path / "system.yaml", "--time-limit", "600", *arguments]
    return subprocess.check_output([sys.executable, "-m", "task_alloc", *words], text=True)


@pytest.mark.parametrize("name", ["solve", "explain"])
def test_the_commands_say_so(tmp_path, name):
    entries = [{"task": a.task, "variant": a.variant, "processor": a.processor} for a in RUNNING]
    (tmp_path / "now.json").write_text(json.dumps({"assignments": entries}))
    output = command(tmp_path, system_text("never"), name, "--from", tmp_path / "now.json")
    assert "a is kept as it runs by its `restart_cost: never`" in output


def test_with_nothing_running_no_cost_hides_what_capacity_buys(tmp_path):
    output = command(tmp_path, system_text("never", needs=11), "explain")
    assert "1 cpu on p" in output
