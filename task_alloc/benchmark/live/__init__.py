"""The benchmark suites that run real nodes."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from task_alloc.benchmark.tables import Table, markdown
from task_alloc.ros.session import require_ros

_MODULES = {"live": "fleet_figures", "measured": "measured_qos"}


def run_suite(name: str, output: Path, only: Sequence[str] = ()) -> list[Table]:
    """Write `<name>.md`, and return its tables."""
    require_ros()
    measure = import_module(f"{__name__}.{_MODULES[name]}").measure
    tables: list[Table] = measure(only) if only else measure()
    (output / f"{name}.md").write_text(markdown(tables), "utf-8")
    return tables
