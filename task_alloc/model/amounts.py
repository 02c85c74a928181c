"""Amounts are whole thousandths, so that sums and comparisons are exact."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

SCALE = 1000

Number = int | float | Decimal


def _thousandths(value: Number, rounding: str) -> int:
    if isinstance(value, int):
        return value * SCALE
    # Through the shortest text, so that 0.1 means a tenth and not the double next to it.
    return int((Decimal(str(value)) * SCALE).to_integral_value(rounding))


def round_up(value: Number) -> int:
    """Convert a need or a message size."""
    return _thousandths(value, ROUND_CEILING)


def round_down(value: Number) -> int:
    """Convert a capacity or a bandwidth."""
    return _thousandths(value, ROUND_FLOOR)


def round_nearest(value: Number) -> int:
    """Convert a QoS, a restart cost or a priority."""
    return _thousandths(value, ROUND_HALF_EVEN)


def to_number(amount: int) -> int | float:
    """Return the amount in the user's units, as an int where it is whole."""
    return amount // SCALE if amount % SCALE == 0 else amount / SCALE


def times(amount: int, factor: Number) -> int:
    """Scale a capacity, which rounds down."""
    return int(amount * Decimal(str(factor)))
