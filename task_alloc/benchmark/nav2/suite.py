"""`task_alloc benchmark --suite nav2`."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from task_alloc.benchmark.nav2.simulation import example_file, require_nav2
from task_alloc.benchmark.tables import Table, markdown
from task_alloc.model.errors import InputError, TaskAllocError
from task_alloc.ros.session import require_ros


def run_nav2_suite(
    output: Path, only: Sequence[str] = (), *, composed: bool = False
) -> list[Table]:
    """Write `nav2.md` and a new folder of logs, and return the tables."""
    require_nav2()
    require_ros()
    from task_alloc.benchmark.nav2.ros.experiments import measure

    logs = Path(tempfile.mkdtemp(prefix="nav2-logs-", dir=output.absolute()))
    try:
        tables = [measure(example_file(composed=composed), logs, only)]
    except InputError:
        raise
    except TaskAllocError as error:
        raise TaskAllocError(f"{error}; the logs are in {logs}") from error
    (output / "nav2.md").write_text(markdown(tables), "utf-8")
    return tables
