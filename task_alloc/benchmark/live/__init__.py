"""The benchmark suites that run real nodes."""

from importlib import import_module
from pathlib import Path

from task_alloc.benchmark.tables import Table, markdown
from task_alloc.ros.session import require_ros

_MODULES = {"live": "fleet_figures", "measured": "measured_qos"}


def run_suite(name: str, output: Path) -> list[Table]:
    """Write `<name>.md`, and return its tables."""
    require_ros()
    tables: list[Table] = import_module(f"{__name__}.{_MODULES[name]}").measure()
    (output / f"{name}.md").write_text(markdown(tables), "utf-8")
    return tables
