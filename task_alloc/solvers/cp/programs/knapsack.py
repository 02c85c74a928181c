"""The step of a knapsack's dynamic program. A table has the most profit for each amount of room."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def add_item(table: NDArray[Any], before: NDArray[Any], load: Sequence[int], profit: float) -> None:
    """Raise the table to what `before` earns with one more item. It has an axis for each load."""
    after = table[tuple([slice(cells, None) for cells in load])]
    np.maximum(after, before[tuple(map(slice, after.shape))] + profit, out=after)


def lots(number: int) -> Iterator[int]:
    """Yield 1, 2, 4 and so on, of which some add up to each count as far as the number."""
    lot = 1
    while number > 0:
        yield min(lot, number)
        number -= lot
        lot *= 2
