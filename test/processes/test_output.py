"""A task's output, on its way through the keeper."""

import sys

import pytest

from support.journal import wait_until
from task_alloc.processes.output_tail import OutputTail, parse_line


def test_printf_is_heard_while_the_program_runs(processes):
    program = "import ctypes, time; ctypes.CDLL(None).printf(b'ready\\n'); time.sleep(600)"
    processes.run(sys.executable, "-I", "-c", program, env={})
    processes.wait(lambda: processes.texts == ["ready"])


def test_any_output_is_relayed_line_by_line(processes):
    processes.run("printf", r"caf\351\0\nlast")
    processes.wait(lambda: processes.texts == ["caf\ufffd", "last"])


@pytest.mark.parametrize("stream", [1, 2])
def test_a_task_does_not_wait_for_its_log_and_what_is_dropped_is_counted(processes, stream):
    done, lines = processes.folder / "done", processes.lines
    status = processes.run("sh", "-c", f'seq 200000 >&{stream}; touch "$0"; sleep 600', str(done))
    processes.step()
    wait_until(done.exists)
    processes.wait(lambda: status.dropped_lines + sum(not e.severity for e in lines) == 200_000)
    assert [each.text for each in lines if not each.severity][-1] == "200000"
    assert any(each.severity == "WARN" and "dropped" in each.text for each in lines)


@pytest.mark.parametrize(
    ("line", "parsed"),
    [
        ("[ERROR] [17.5] [r1.amcl]: [no] map", ("[no] map", "ERROR", "[r1.amcl]")),
        ("\x1b[33m[WARN] [17.5] [a]: late\x1b[0m", ("late", "WARN", "[a]")),
        ("[amcl-2] [FATAL] [17.5] [a]: gone", ("gone", "FATAL", "[amcl-2] [a]")),
        ("[WARNING] [launch]: interrupted", ("interrupted", "WARN", "[launch]")),
        ("\x1b]0;title\x07a\x1b[2J\x1bcb\x9b1;1H\x08\u202ec", ("abc", None, "")),
        ("  no [ERROR] here", ("  no [ERROR] here", None, "")),
    ],
)
def test_a_lines_severity(line, parsed):
    assert parse_line(line) == parsed


def test_a_harmless_error_of_fast_dds_is_not_quoted_as_a_cause():
    tail = OutputTail()
    tail.add(parse_line("08:00 [RTPS_TRANSPORT_SHM Error] Failed init_port fastdds_port7000"))
    tail.add(parse_line("[ERROR] [amcl]: there is no map"))
    assert tail.quoted("it failed") == "it failed: there is no map"
