"""Run a suite's experiments, or those that `--only` names."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence

from task_alloc.model.errors import InputError, did_you_mean

Row = tuple[str, str, str, str]


def rows_of(
    experiments: Mapping[str, Callable[[], Iterable[Row]]], only: Sequence[str]
) -> list[Row]:
    """Each row is also shown as it comes, since the table is minutes away."""
    for name in only:
        if name not in experiments:
            raise InputError(
                f"unknown experiment {name!r}, not one of {', '.join(experiments)}"
                + did_you_mean(name, experiments)
            )
    rows = []
    for name in dict.fromkeys(only or experiments):
        for row in experiments[name]():
            print(f"{name}: {' | '.join(row)}", file=sys.stderr)
            rows.append(row)
    return rows
