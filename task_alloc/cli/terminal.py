"""Plain text for a terminal or a pipe. Nothing in a name is taken as markup or a control code."""

import sys
from collections.abc import Sequence


def printable(text: str) -> str:
    """Spell out every control character but the line feed."""
    if text.isprintable():
        return text
    return "".join(
        each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in text
    )


def tell(text: str) -> None:
    """Write to standard error."""
    print(printable(text), file=sys.stderr)


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Lay out columns, with numbers to the right. Lines are never cut, so they can be searched."""
    import tabulate

    tabulate.MIN_PADDING = 0
    numeric = (all(isinstance(v, int | float) for v in each) for each in zip(*rows, strict=True))
    sides = ["right" if each else "left" for each in numeric]
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    return tabulate.tabulate(cells, header, "plain", disable_numparse=True, colalign=sides)
