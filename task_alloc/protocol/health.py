"""One entry of /diagnostics."""

from collections.abc import Mapping
from typing import NamedTuple

# The levels of diagnostic_msgs.
OK, WARN, ERROR = b"\0", b"\1", b"\2"

Figures = Mapping[str, Mapping[str, object]]  # the values of each task's entry


class Health(NamedTuple):
    name: str
    level: bytes
    message: str
    values: Mapping[str, object]
