"""The tutorial's files."""

import re
import shutil
import subprocess
from pathlib import Path

import yaml

from task_alloc import load, solve

EXAMPLES = Path(__file__).parents[3] / "examples"
TUTORIAL = (EXAMPLES.parent / "docs" / "tutorial.md").read_text(encoding="utf-8")


def typed(start):
    """Return the tutorial's command that begins so."""
    return re.search(rf"^{re.escape(start)}[^#\n]*", TUTORIAL, re.MULTILINE)[0].split()


def test_the_tutorial_leads_from_running_nodes_to_a_fleets_file(fleet, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLES, fleet.logs / "examples"))
    for program in ("camera.py", "detector.py"):
        fleet.start(program, typed(f"./{program}"))
    fleet.wait_log("detector.py", "100000 passes")
    fleet.wait(lambda: fleet.observer.node.count_publishers("/rover1/frames"))
    subprocess.run([*typed("task_alloc capture"), "--duration", "1"], check=True, timeout=120)
    fleet.stop_all()

    system = yaml.safe_load(Path("rover.yaml").read_text())
    machines, detector = map(yaml.safe_load, re.findall(r"```yaml\n(.*?)```", TUTORIAL, re.DOTALL))
    system["tasks"]["detector"] |= detector
    Path("rover.yaml").write_text(yaml.safe_dump(system | machines))
    subprocess.run(typed("task_alloc check"), check=True, timeout=120)
    assert {(a.task, a.variant) for a in solve(load("rover.yaml"), time_limit=60).assignments} == {
        (f"{rover}/{task}", variant)
        for rover in ("rover1", "rover2")
        for task, variant in (("camera", "captured"), ("detector", "sharp"))
    }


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
