"""An integer linear program with one objective for each stage of the rank."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import gcd
from typing import NamedTuple

# Coefficients by variable.
Terms = dict[int, int]
# Sums stay below this, so that CP-SAT does not overflow and doubles hold them exactly.
_LARGEST_SUM = 2**53


class Constraint(NamedTuple):
    terms: Terms
    limit: int
    equal: bool  # otherwise at most


@dataclass(frozen=True)
class ProgramResult:
    """What CP-SAT found out. Its objective is maximised."""

    values: Sequence[int] | None = None
    bound: int | None = None
    infeasible: bool = False
    finished: bool = False  # before its time was up


class IntegerProgram:
    """Every variable runs from zero to its entry in `upper`."""

    def __init__(self, offsets: Sequence[int]) -> None:
        self.upper: list[int] = []
        self.rows: list[Constraint] = []
        self.objectives: list[Terms] = [{} for _ in offsets]
        self.offsets = list(offsets)
        # False once a row has been rounded to the safe side: solutions hold, but proofs do not.
        self.exact = True

    def variable(self, upper: int = 1) -> int:
        self.upper.append(upper)
        return len(self.upper) - 1

    def equal(self, terms: Terms, value: int) -> None:
        self.rows.append(Constraint(terms, value, True))

    def at_most(self, terms: Terms, limit: int) -> None:
        if sum(self.upper[var] * c for var, c in terms.items() if c > 0) <= limit:
            return
        # Any term that breaks the row alone may as well only just break it.
        if limit >= 0 and min(terms.values()) >= 0:
            step = gcd(*(c for c in terms.values() if c <= limit)) or limit + 1
            terms = {var: min(c, (limit // step + 1) * step) for var, c in terms.items()}
        divisor, exact = self.divisor(terms)
        self.exact &= exact
        scaled = {var: -(-c // divisor) for var, c in terms.items() if c}
        self.rows.append(Constraint(scaled, limit // divisor, False))

    def at_least(self, terms: Terms, limit: int) -> None:
        self.at_most({var: -c for var, c in terms.items()}, -limit)

    def divisor(self, terms: Terms) -> tuple[int, bool]:
        """Return what brings the terms within CP-SAT's range, and whether it divides them."""
        common = gcd(*terms.values()) or 1
        excess = self.span(terms) // common // _LARGEST_SUM
        return common * (excess + 1), not excess

    def span(self, terms: Terms) -> int:
        return sum(abs(c) * self.upper[var] for var, c in terms.items())

    def blend(self, first: int) -> tuple[Terms, int]:
        """Weigh the stages from `first` on into one objective, as many as CP-SAT's range holds.

        Also return the weight of the first, to which those after it add less than one.
        """
        blend: Terms = {}
        unit = 1
        for stage, terms in enumerate(self.objectives[first:]):
            divisor, _ = self.divisor(terms)
            terms = {var: c // divisor for var, c in terms.items()}
            weight = self.span(terms) + 1
            if blend and self.span(blend) * weight >= _LARGEST_SUM // 2:
                break
            blend = {var: blend.get(var, 0) * weight + terms.get(var, 0) for var in blend | terms}
            unit *= weight if stage else 1
        return blend, unit


def total(terms: Terms, values: Sequence[int]) -> int:
    return sum(c * values[var] for var, c in terms.items())
