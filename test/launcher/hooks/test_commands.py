"""`$(command ...)` in a start, with real processes."""

import pytest

from task_alloc.launcher.runs import Status
from task_alloc.processes.keeper import boot_clock


def start_with(processes, script, on_stderr="warn"):
    (processes.folder / "script").write_text(script)
    command = f"$(command 'sh script' {on_stderr})"
    return processes.runner(f'command: [sleep, "600"], env: {{GIVEN: "{command}"}}')


def given(processes, script, on_stderr="warn"):
    runner = start_with(processes, script, on_stderr)
    processes.wait(lambda: runner.status is Status.RUNNING)
    return runner.run.prepared.process.env["GIVEN"]


def test_the_output_is_exact_and_standard_error_is_logged(processes):
    text = "<a>\r\n\n  é </a>" * 6_000
    (processes.folder / "robot.urdf").write_bytes(text.encode())
    assert given(processes, "cat robot.urdf; echo old >&2") == text
    assert [(each.text, each.severity) for each in processes.lines] == [("old", "WARN")]
    assert given(processes, "echo a; echo b >&2", "capture").split() == ["a", "b"]


@pytest.mark.parametrize(
    ("script", "on_stderr", "cause"),
    [
        ("echo no such macro >&2; exit 2", "warn", "exited with status 2: no such macro"),
        ("echo old >&2", "fail", "wrote to standard error: old"),
        ("yes", "warn", "printed more than 4 MiB"),
    ],
)
def test_a_failure_is_named(processes, script, on_stderr, cause):
    runner = start_with(processes, script, on_stderr)
    processes.wait(lambda: runner.status is Status.EXITED)
    assert cause in runner.detail


def test_a_command_that_does_not_end_is_killed(processes, monkeypatch):
    monkeypatch.setattr("task_alloc.launcher.hooks.commands.MAX_COMMAND_SECONDS", 0.2)
    runner = start_with(processes, "sleep 600 & sleep 600")
    processes.wait(lambda: runner.status is Status.EXITED)
    assert "did not end within 0.2 s" in runner.detail


def test_a_stop_does_not_wait_for_a_command(processes):
    runner = start_with(processes, "sleep 600")
    processes.wait(lambda: "waiting for" in runner.detail)
    runner.stop(boot_clock(), boot_clock() + 600)
    assert runner.status is Status.EXITED
    assert processes.statuses == {}
