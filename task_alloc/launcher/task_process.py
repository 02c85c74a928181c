"""Start a task's process, with its parameter file."""

import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from task_alloc.launcher.invocation import Invocation
from task_alloc.model.errors import InputError
from task_alloc.processes.child import Child
from task_alloc.processes.output_tail import OutputLine
from task_alloc.processes.scratch import scratch_folder


def start_process(
    invocation: Invocation,
    ros_arguments: Sequence[str],
    *,
    log: Callable[[OutputLine], object],
    on_exit: Callable[[], object],
) -> Child:
    """Raise InputError if it cannot start."""
    arguments, scratch = (*invocation.arguments, *ros_arguments), None
    parameters = invocation.parameters
    if parameters and (parameters.others or any(parameters.named.values())):
        try:
            descriptor, name = tempfile.mkstemp(
                prefix="task_alloc_", suffix=".yaml", dir=scratch_folder()
            )
            with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                file.write(parameters.file_text())
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"cannot write its parameter file: {error}; set TMPDIR to a writable folder"
            ) from error
        arguments, scratch = (*arguments, "--params-file", name), Path(name)
    return Child(
        arguments,
        env={"PYTHONUNBUFFERED": "1", **os.environ, **invocation.env},
        log=log,
        on_exit=on_exit,
        forwards_signals=invocation.forwards_signals,
        scratch=scratch,
    )
