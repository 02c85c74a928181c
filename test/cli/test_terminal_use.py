"""The command as a real process, on a terminal or a pipe."""

import json
import os
import pty
import select
import signal
import subprocess
import sys
from pathlib import Path

import task_alloc

SYSTEM = Path(__file__).parents[1] / "files" / "released" / "format_1.yaml"
PATIENCE = 120


def start(*arguments, **streams):
    return subprocess.Popen(
        [sys.executable, "-m", "task_alloc", *map(str, arguments)],
        cwd=Path(task_alloc.__file__).parents[1],
        env=os.environ | {"TERM": "xterm", "COLUMNS": "100"},
        # A test run that was started in the background ignores SIGINT, and would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **streams,
    )


def test_progress_shows_and_ctrl_c_gives_the_best_so_far():
    screen, terminal = pty.openpty()
    arguments = ("solve", SYSTEM, "--solver", "local", "--time-limit", "3600", "--json")
    with start(*arguments, stdout=subprocess.PIPE, stderr=terminal) as child:
        os.close(terminal)
        try:
            shown = b""
            while b"best QoS" not in shown:
                assert select.select([screen], [], [], PATIENCE)[0]
                shown += os.read(screen, 4096)
            child.send_signal(signal.SIGINT)
            out, _ = child.communicate(timeout=PATIENCE)
        finally:
            child.kill()
            os.close(screen)
    assert child.returncode == 0
    assert (json.loads(out)["status"], len(json.loads(out)["assignments"])) == ("feasible", 7)


def test_a_closed_pipe_is_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    with start("check", SYSTEM, stdout=writer, stderr=subprocess.PIPE) as child:
        os.close(writer)
        _, err = child.communicate(timeout=PATIENCE)
    assert (child.returncode, err) == (141, b"")
