"""The knapsack dynamic program. A table holds the most profit for each amount of room."""

from collections.abc import Iterable

import numpy as np

from task_alloc.solvers.cp.arrays import Floats


def with_one_of(
    before: Floats, items: Iterable[tuple[int, float]], *, required: bool = False
) -> Floats:
    """Add a choice among items, each a load and a profit. If none helps, return `before` itself."""
    table, cells = before, len(before)
    for load, profit in items:
        if required or profit > 0:
            if table is before:
                table = np.full(cells, -np.inf) if required else before.copy()
            if load < cells:
                np.maximum(table[load:], before[: cells - load] + profit, out=table[load:])
    return table
