"""In a sourced workspace: run an allocator and a launcher, and call the service."""

import sys
import tempfile
from pathlib import Path

from task_alloc.clients.sandbox import Sandbox

with tempfile.TemporaryDirectory() as logs, Sandbox(Path(logs)) as sandbox:
    observer = sandbox.observer
    sandbox.allocator()
    sandbox.launcher("server1")
    try:
        observer.wait_for(lambda: observer.runs_everywhere() and observer.allocation.qos, "tasks")
        reply = observer.compute_allocation()
        assert (reply.success, reply.allocation.qos) == (True, 101), reply
        assert observer.parameters_of("/camera1/tracker", ["rate"]) == {"rate": 25.0}
        sandbox.stop_all()
        assert all(process.returncode == 0 for process in sandbox.processes.values())
    except Exception:
        print(*map(sandbox.log, sandbox.processes), sep="\n", file=sys.stderr)
        raise
