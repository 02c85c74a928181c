import pytest

from support.journal import wait_until
from task_alloc import InputError
from task_alloc.files.expansion import Command
from task_alloc.launcher.commands import CommandRun


def output(script, directory, on_stderr="warn", log=print, **options):
    run = CommandRun(Command(("sh", "-c", script), on_stderr), directory, log=log, **options)
    try:
        wait_until(lambda: run.output() is not None)
        return run.output()
    finally:
        run.close()


def test_the_output_is_exact_and_standard_error_is_logged(tmp_path):
    text, lines = "<a>\r\n\n  é </a>" * 20_000, []
    (tmp_path / "robot.urdf").write_bytes(text.encode())
    assert output("cat robot.urdf; echo old >&2", tmp_path, log=lines.append) == text
    assert [(each.text, each.severity) for each in lines] == [("old", "WARN")]
    assert output("echo a; echo b >&2", tmp_path, "capture") == "a\nb\n"


@pytest.mark.parametrize(
    ("script", "options", "cause"),
    [
        ("echo no such macro >&2; exit 2", {}, "exited with status 2: no such macro"),
        ("echo old >&2", {"on_stderr": "fail"}, "wrote to standard error: old"),
        ("sleep 600 & sleep 600", {"seconds": 0.2}, "did not end within 0.2 s"),
        ("yes", {}, "printed more than 4 MiB"),
    ],
)
def test_a_failure_is_named(tmp_path, script, options, cause):
    with pytest.raises(InputError, match=cause):
        output(script, tmp_path, **options)
