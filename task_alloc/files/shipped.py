"""Where the shipped examples and the schema are."""

from pathlib import Path

from task_alloc.model.errors import InputError

CASE_STUDY = "case_study.yaml"


def shipped_directory() -> Path:
    package = Path(__file__).absolute().parent.parent
    candidates = [
        package / "config",  # a wheel
        package.parent / "config",  # a checkout
        *(prefix / "share" / "task_alloc" / "config" for prefix in package.parents),  # colcon
    ]
    for directory in candidates:
        if (directory / CASE_STUDY).is_file():
            return directory
    raise InputError(f"the examples are missing from the installation at {package}")
