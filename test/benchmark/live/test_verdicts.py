from dataclasses import replace

import pytest

from task_alloc.benchmark.live import verdicts
from task_alloc.benchmark.live.verdicts import Arrival, Faults, Starts

FAULTS = Faults(planned=2, replaced_after=[6.0, 7.0], restarts=0, overlaps=0)
OURS, LAUNCH = Starts(after=[2.0, 3.0], memory=84), Starts(after=[0.5, 1.0], memory=30)
ARRIVAL = Arrival(
    started=200, longest_silence=0.5, undisturbed=True, running=200, stopped_after=3.5
)


def crash_verdict(faults=FAULTS, lost_states=0):
    return verdicts.crash_row(faults, in_handover=1, lost_states=lost_states)[-1]


def test_faults_at_the_limits_are_harmless():
    assert crash_verdict() == verdicts.hang_row(FAULTS)[-1] == "met"


@pytest.mark.parametrize(
    "harm", [{"restarts": 1}, {"overlaps": 1}, {"replaced_after": [1.0]}, {"replaced_after": []}]
)
def test_any_harm_misses(harm):
    faults = replace(FAULTS, **harm)
    assert crash_verdict(faults) == verdicts.hang_row(faults)[-1] == "MISSED"


def test_a_lost_state_and_a_slow_replacement_miss():
    assert crash_verdict(lost_states=1) == "MISSED"
    assert verdicts.hang_row(replace(FAULTS, replaced_after=[6.0, 7.01]))[-1] == "MISSED"


@pytest.mark.parametrize(
    ("after", "launch", "verdict"),
    [
        ([2.0, 3.0], LAUNCH, "met"),
        ([2.9, 3.1], LAUNCH, "MISSED"),
        ([2.0], LAUNCH, "MISSED"),
        ([], None, "MISSED"),
        ([2.0, 3.0], None, ""),
        ([2.0, 3.0], replace(LAUNCH, after=[]), ""),
    ],
)
def test_starts_are_judged_from_the_command_and_only_against_launch(after, launch, verdict):
    assert verdicts.start_row(2, replace(OURS, after=after), launch)[-1] == verdict


@pytest.mark.parametrize(
    ("change", "own", "empty", "verdict"),
    [
        ({}, 81, 80, "met"),
        ({}, 83, 79, "MISSED"),  # the keepers are small, but its own processes have grown
        ({"memory": 102}, 101, 100, "MISSED"),
        ({"after": [2.0]}, 81, 80, "MISSED"),
    ],
)
def test_memory(change, own, empty, verdict):
    row = verdicts.memory_row(2, replace(OURS, **change), None, own=own, empty=empty)
    assert row[-1] == verdict


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, ["met", "met"]),
        ({"longest_silence": 0.51}, ["MISSED", "met"]),
        ({"undisturbed": False}, ["MISSED", "met"]),
        ({"stopped_after": 3.51}, ["met", "MISSED"]),
        ({"stopped_after": None}, ["met", "MISSED"]),
        ({"started": 201}, ["MISSED", "met"]),
        ({"running": 199}, ["met", "MISSED"]),
    ],
)
def test_arrival(change, expected):
    assert [row[-1] for row in verdicts.arrival_rows(200, replace(ARRIVAL, **change))] == expected


def test_an_idle_launcher():
    figures = ((1.9, 100), (2.0, 100), (1.9, 101))
    rows = [verdicts.idle_row("alone", cpu=cpu, own=own) for cpu, own in figures]
    assert [row[-1] for row in rows] == ["met", "MISSED", "MISSED"]
