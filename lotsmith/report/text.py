"""Plain text: numbers, aligned tables, and users' names made harmless for a terminal."""

import unicodedata
from collections.abc import Iterable, Sequence
from fractions import Fraction

Cell = str | float | Fraction | None

# Control characters move the cursor, and the bidirectional ones reorder the rest of the line.
_UNSAFE = (*range(0x20), *range(0x7F, 0xA0), *range(0x2028, 0x202F), *range(0x2066, 0x206A))
_ESCAPES = {code: repr(chr(code))[1:-1] for code in _UNSAFE}


def printable(text: str) -> str:
    """Text on one line, with whatever a terminal would obey spelled out."""
    return text.translate(_ESCAPES)


def number(value: float | Fraction | None) -> str:
    """A quantity or a cost, to two decimals, or to three significant digits if it is below 1."""
    if value is None:
        return "-"
    if 0 < abs(float(value)) < 1:
        return f"{float(value):.3g}"
    return f"{float(value) + 0:,.2f}".rstrip("0").removesuffix(".")


def percent(share: float | None) -> str:
    """A gap or a share. Only zero is shown as zero."""
    if share is None:
        return "-"
    return "<0.01%" if 0 < share < 1e-4 else f"{share * 100:,.2f}".rstrip("0").removesuffix(".") + "%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def table(headers: Sequence[str], rows: Iterable[Sequence[Cell]], indent: str = "") -> str:
    """Aligned columns; those that hold numbers are set to the right. No cell is cut or wrapped."""
    body = list(rows)
    numeric = [any(not isinstance(row[column], str | None) for row in body) for column in range(len(headers))]
    lines = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in (headers, *body)]
    return "\n".join((indent + line).rstrip() for line in aligned(lines, numeric))


def aligned(rows: Iterable[Sequence[str]], to_the_right: Sequence[bool]) -> list[str]:
    lines = [list(map(printable, row)) for row in rows]
    widths = [max(map(width, column)) for column in zip(*lines, strict=True)]
    return ["  ".join(map(_padded, line, widths, to_the_right)).rstrip() for line in lines]


def _padded(text: str, room: int, to_the_right: bool) -> str:
    padding = " " * (room - width(text))
    return padding + text if to_the_right else text + padding


def width(text: str) -> int:
    """The columns that a terminal gives the text."""
    if text.isascii():
        return len(text)
    spacing = (char for char in text if not unicodedata.combining(char))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in spacing)
