"""Turns arrays into lines of text without a Python loop over the lines."""

from collections.abc import Iterator

import numpy as np

from lotsmith.ilp.names import Texts
from lotsmith.model.ir.arrays import Floats, Integers

# The same text in every line, or a table and each line's place in it.
Field = bytes | tuple[Texts, Integers]

_CHUNK = 1 << 13


def number(value: float) -> str:
    """The shortest text that reads back as the same number, and never a negative zero."""
    return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)


def numbers(values: Floats, before: str = "", after: str = "") -> tuple[Texts, Integers]:
    distinct = np.unique(values)
    table = np.array([f"{before}{number(value)}{after}" for value in distinct.tolist()], dtype="S")
    return table, np.searchsorted(distinct, values)


def choice(places: np.ndarray, *texts: bytes) -> tuple[Texts, Integers]:
    return np.array(texts), places.astype(np.int8)


def join(*fields: Field) -> Iterator[bytes]:
    """The fields of each line side by side. NumPy pads its texts with zero bytes, which are then taken out."""
    count = next(len(field[1]) for field in fields if isinstance(field, tuple))
    layout = [("", field[0].dtype if isinstance(field, tuple) else f"S{len(field)}") for field in fields]
    for first in range(0, count, _CHUNK):
        lines = np.empty(min(_CHUNK, count - first), dtype=layout)
        for name, field in zip(lines.dtype.names or (), fields, strict=True):
            lines[name] = field[0].take(field[1][first : first + _CHUNK]) if isinstance(field, tuple) else field
        yield lines.tobytes().translate(None, b"\0")
