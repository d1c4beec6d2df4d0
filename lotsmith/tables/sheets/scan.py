"""What calamine does not tell about a sheet, gathered in one pass over its XML.

Calamine gives error cells and formulas without a value as empty cells, midnight as a bare date, 2% as 0.02, and no
merged cells of an ods file. It also allocates the whole rectangle around the filled cells, and aborts the process if
that fails.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import IO
from xml.parsers import expat

from lotsmith.model.plant import limits
from lotsmith.tables.request import TableRequest
from lotsmith.tables.sheets.grid import Merge, Unreadable, cell_name, too_large

UNCALCULATED = Unreadable("=...", is_formula=True)


class SheetScan:
    def __init__(self, request: TableRequest) -> None:
        self.request = request
        self.height = self.width = self.characters = 0
        self.unreadable: dict[int, dict[int, Unreadable]] = defaultdict(dict)  # By row and column.
        self.midnights: dict[int, list[int]] = defaultdict(list)  # The columns of each row.
        self.percentages: dict[int, list[int]] = defaultdict(list)  # The rows of each column.
        self.merges: list[Merge] = []

    def fill(self, row: int, column: int, characters: int) -> None:
        """Counts a filled cell, and refuses the sheet once it is past a limit."""
        self.characters += characters
        if self.characters > limits.MAX_UNPACKED_BYTES:
            raise too_large(self.request, limits.MAX_UNPACKED_BYTES, "characters")
        if row >= self.height or column >= self.width:
            self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
            if self.height > limits.MAX_TABLE_ROWS or self.height * self.width > limits.MAX_TABLE_CELLS:
                reach = cell_name(self.height - 1, self.width - 1)
                hint = f"its filled cells reach to {reach}; delete those that lie far from the table"
                if self.height > limits.MAX_TABLE_ROWS:
                    raise too_large(self.request, limits.MAX_TABLE_ROWS, "rows", hint)
                raise too_large(self.request, limits.MAX_TABLE_CELLS, "cells", hint)


def stream_xml(
    part: IO[bytes],
    start: Callable[[str, dict[str, str]], None],
    text: Callable[[str], None] | None = None,
    end: Callable[[str], None] | None = None,
) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.CharacterDataHandler = text
    parser.EndElementHandler = end
    parser.EntityDeclHandler = _refuse_entity
    with part:
        while chunk := part.read(2**22):
            parser.Parse(chunk)
    parser.Parse(b"", True)


def _refuse_entity(*_: object) -> None:
    raise ValueError("no spreadsheet program declares entities, and they can expand without bound")
