import pytest
import yaml

from task_alloc.benchmark.nav2.bad_edits import BAD_EDITS
from task_alloc.benchmark.nav2.simulation import example_file

GOOD = (example_file().parent / "nav2" / "params.yaml").read_text("utf-8")


@pytest.mark.parametrize("edit", BAD_EDITS)
def test_each_edit_changes_one_section_of_the_shipped_file(edit):
    good, bad = yaml.safe_load(GOOD), yaml.safe_load(edit.applied_to(GOOD))
    (section,) = [name for name in good if repr(good[name]) != repr(bad[name])]
    assert {"local_costmap": "controller_server"}.get(section, section) == edit.task
