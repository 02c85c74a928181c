"""Read the values of our own nodes' parameters, however a user is likely to spell them."""

import math
from typing import Any

from task_alloc.model.errors import InputError


def number(name: str, value: Any) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(amount := float(value)):
            return amount
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"parameter {name} is {value!r}; it must be a finite number")


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"parameter {name} is {value!r}; it must be true or false")
    return value
