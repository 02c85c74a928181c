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
    from rich.cells import cell_len

    columns = []
    for title, *values in zip(header, *rows, strict=True):
        cells = [printable(str(cell)) for cell in (title, *values)]
        width = max(map(cell_len, cells))
        numeric = all(isinstance(value, int | float) for value in values)
        padded = ((cell, " " * (width - cell_len(cell))) for cell in cells)
        columns.append([gap + cell if numeric else cell + gap for cell, gap in padded])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))
