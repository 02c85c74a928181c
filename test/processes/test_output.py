"""A task's output, on its way through the keeper."""

import os
import sys
import threading

import pytest

from support.journal import wait_until
from task_alloc.processes.child import Child
from task_alloc.processes.output_tail import parse_line


def test_printf_is_heard_while_the_program_runs():
    program = "import ctypes, time; ctypes.CDLL(None).printf(b'ready\\n'); time.sleep(600)"
    lines = []
    child = Child([sys.executable, "-I", "-c", program], env={}, log=lines.append)
    try:
        wait_until(lambda: [each.text for each in lines] == ["ready"])
    finally:
        child.kill_at(0.0)


@pytest.mark.parametrize("stream", [1, 2])
def test_a_task_does_not_wait_for_its_log_and_what_is_dropped_is_counted(tmp_path, stream):
    lines, may_log = [], threading.Event()
    script = f'seq 200000 >&{stream}; touch "$0"; sleep 600'
    child = Child(
        ["sh", "-c", script, str(tmp_path / "done")],
        env=os.environ,
        log=lambda line: may_log.wait() and lines.append(line),
    )
    try:
        wait_until((tmp_path / "done").exists)
        may_log.set()
        wait_until(lambda: child.dropped_lines + sum(not e.severity for e in lines) == 200_000)
    finally:
        may_log.set()
        child.kill_at(0.0)
    assert [each.text for each in lines if not each.severity][-1] == "200000"
    assert any(each.severity == "WARN" and "dropped" in each.text for each in lines)


@pytest.mark.parametrize(
    ("line", "parsed"),
    [
        ("[ERROR] [17.5] [r1.amcl]: [no] map", ("[no] map", "ERROR", "[r1.amcl]")),
        ("\x1b[33m[WARN] [17.5] [a]: late\x1b[0m", ("late", "WARN", "[a]")),
        ("[amcl-2] [FATAL] [17.5] [a]: gone", ("gone", "FATAL", "[amcl-2] [a]")),
        ("[WARNING] [launch]: interrupted", ("interrupted", "WARN", "[launch]")),
        ("  no [ERROR] here", ("  no [ERROR] here", None, "")),
    ],
)
def test_a_lines_severity(line, parsed):
    assert parse_line(line) == parsed
