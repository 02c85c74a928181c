"""The examples in the offline pages of the manual work as printed."""

import re
from pathlib import Path

from task_alloc import loads, solve
from task_alloc.explain.warnings import find_warnings

DOCS = Path(__file__).parents[1] / "docs"


def example(page, language):
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.search(rf"```{language}\n(.*?)```", text, re.DOTALL)[1]


def test_the_system_file():
    system = loads(example("system-file.md", "yaml"))
    assert all(each.is_note for each in find_warnings(system))
    assert solve(system, time_limit=600).qos == 202


def test_the_python_api(capsys):
    exec(example("python-api.md", "python"), {})
    assert capsys.readouterr().out.endswith("localise changes to coarse on rover\n")
