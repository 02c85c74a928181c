"""NumPy arrays of needs and room, and their types."""

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def fitting_members(needs: Floats, room: Floats) -> Flags:
    """Return which members could hold each row of needs. `room` is by resource and member."""
    fitting: Flags = np.all(needs[:, :, None] <= room, axis=1)
    return fitting
