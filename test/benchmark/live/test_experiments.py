import pytest

from task_alloc.benchmark.live.experiments import rows_of
from task_alloc.model.errors import InputError

EXPERIMENTS = {"crashes": lambda: [("a",), ("b",)], "hangs": lambda: [("c",)]}


def test_all_run_unless_some_are_named():
    assert rows_of(EXPERIMENTS, []) == [("a",), ("b",), ("c",)]
    assert rows_of(EXPERIMENTS, ["hangs", "hangs"]) == [("c",)]


def test_a_wrong_name_is_refused_before_anything_runs(capsys):
    with pytest.raises(InputError, match="'hang', not one of crashes, hangs"):
        rows_of(EXPERIMENTS, ["crashes", "hang"])
    assert not capsys.readouterr().err
