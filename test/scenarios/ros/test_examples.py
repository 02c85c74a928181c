"""The tutorial's files, and the shipped Nav2 example."""

from pathlib import Path

from task_alloc import load, solve
from task_alloc.files.shipped import shipped_directory
from task_alloc.solvers.alone import run_alone

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_the_tutorials_fleet_manager_drives_its_fleet(fleet):
    fleet.system = EXAMPLES / "fleet.yaml"
    fleet.allocator(auto=False)
    fleet.launcher("base")
    fleet.launcher("rover1")
    fleet.wait_present("base", "rover1")
    manager = fleet.start("manager", [str(EXAMPLES / "fleet_manager.py")])
    assert manager.wait(120) == 0
    assert "With rover9: optimal: QoS 202" in fleet.log("manager")
    assert "rover1/detector: sharp on base" in fleet.log("manager")
    assert fleet.parameter("/rover1/detector", "passes") == 100000


def test_the_nav2_example_fits_with_and_without_its_server():
    system = load(shipped_directory() / "nav2.yaml")
    assert solve(system, time_limit=60).status == "optimal"
    assert run_alone(system, system.processors[1]).unplaced == ()
