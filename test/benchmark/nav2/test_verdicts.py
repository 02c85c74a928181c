import math
from dataclasses import replace

import pytest

from task_alloc.benchmark.nav2.track import Error
from task_alloc.benchmark.nav2.verdicts import (
    Drive,
    Edit,
    Kill,
    Outcome,
    Strikes,
    Upgrade,
    change_rows,
    edit_rows,
    kill_rows,
    strike_row,
)

CALM = Drive(lap_time=100, goals=4, failed_goals=0, longest_gap=0.1, worst_error=0.1)
CHANGING = replace(CALM, lap_time=104, longest_gap=0.5, worst_error=0.3, moves=13, switches=7)
UPGRADE = Upgrade(task="planner", reached=True, undisturbed=True, followed_after=2.0)
KILL = Kill(
    motion="driving",
    back_after=4.5,
    error=Error(0.3, 0.3),
    worst_error=0.5,
    goal=Outcome(True, 0.5),
)
EDIT = Edit(task="amcl", exit_status=1, quotes_the_node=True, drove_after=10.0)
STRIKES = Strikes(replaced=6, goals=4, reached=4, longest_gap=4.0)


def missed(changing=CHANGING, upgrade=UPGRADE, last_kills=(KILL,), edit=EDIT, strikes=STRIKES):
    rows = [
        *change_rows(CALM, changing, [upgrade]),
        *kill_rows([KILL] * 19 + list(last_kills)),
        *edit_rows([EDIT] * 9 + [edit]),
        strike_row(strikes),
    ]
    return [f"{target}: {measured}" for _, target, measured, v in rows if v == "MISSED"]


def test_figures_at_the_limits_meet_every_target():
    assert missed() == []


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"moves": 12}, "20 changes"),
        ({"longest_gap": 0.51}, "0.51 s"),
        ({"worst_error": 0.31}, "0.31 m"),
        ({"lap_time": 106}, "+6.0%"),
    ],
)
def test_each_fault_of_a_drive_misses_one_target(change, said):
    (row,) = missed(changing=replace(CHANGING, **change))
    assert said in row


def test_a_route_with_an_aborted_goal_is_not_fast():
    aborted, route = missed(changing=replace(CHANGING, failed_goals=1))
    assert "1 of 4 goals failed" in aborted
    assert "within 5%" in route


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"reached": False}, "goal failed"),
        ({"undisturbed": False}, "changed in mid-goal"),
        ({"followed_after": None}, "never changed"),
    ],
)
def test_an_upgrade_must_wait_for_its_goal_and_then_happen(change, said):
    (row,) = missed(upgrade=replace(UPGRADE, **change))
    assert said in row


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"back_after": 4.51}, "at most 4.51 s"),
        ({"back_after": math.inf, "motion": "turning"}, "at most inf s"),
        ({"error": Error(0.31, 0)}, "0.31 m"),
        ({"error": Error(0, 0.31)}, "0.31 rad"),
        ({"worst_error": 0.51}, "0.51 m"),
        ({"goal": Outcome(False, 0.1)}, "1 aborted"),
        ({"goal": Outcome(True, 7.6)}, "0 aborted; at most 7.60 m"),
    ],
)
def test_one_bad_kill_in_twenty_misses(change, said):
    (row,) = missed(last_kills=[replace(KILL, **change)])
    assert said in row


@pytest.mark.parametrize(
    ("change", "said"), [({"reached": 3}, "1 of 4 goals failed"), ({"replaced": 5}, "5 times")]
)
def test_every_strike_must_be_survived_and_every_goal_reached(change, said):
    (row,) = missed(strikes=replace(STRIKES, **change))
    assert said in row


def test_too_few_kills_show_nothing():
    assert len(missed(last_kills=[])) == 2


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"exit_status": 0}, "9 of 10"),
        ({"quotes_the_node": False}, "9 of 10"),
        ({"drove_after": 10.1}, "at most 10.1 s"),
    ],
)
def test_a_bad_edit_must_be_named_and_outlived(change, said):
    (row,) = missed(edit=replace(EDIT, **change))
    assert said in row
