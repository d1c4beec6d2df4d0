"""A table with a row for each product and a column for each field or attribute."""

import difflib
import re
from collections.abc import Collection
from functools import partial

from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import listed, suggest
from lotsmith.model.plant.parts import Number, Time
from lotsmith.model.plant.values import plain_name
from lotsmith.support.diagnostics import Span
from lotsmith.tables.cells.measures import Measures
from lotsmith.tables.cells.names import Names, fold, is_total
from lotsmith.tables.cells.numbers import NumberReader
from lotsmith.tables.layout.headers import PRODUCT, Header, find_header, head_rows, header_key, split_unit
from lotsmith.tables.layout.reading import Reading, is_comment, read_table
from lotsmith.tables.request import FieldValue, ProductRow, Table, TableRequest
from lotsmith.tables.sheets.grid import Cell, CellError, quoted, readable_text

_NUMERIC = {
    "rate": ("production rate", "run rate", "output"),
    "min_batch": ("minimum batch", "min batch size", "min lot", "min lot size", "min run"),
    "buffer": ("max stock", "buffer size"),
    "stock": ("opening stock", "initial stock", "on hand", "inventory", "bestand"),
    "coverage": ("cover",),
    "demand": ("demand rate",),
    "priority": (),
    "holding_cost": (),
    "cavities": ("cavity", "kavitäten"),
    "cycle": ("cycle time", "zykluszeit"),
}
_USUAL = {"product": PRODUCT, **_NUMERIC, "machine": ("maschine",)}
_LIKE_A_SLIP = 0.75
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def read_products(
    request: TableRequest, time: Time, attributes: Collection[str], declared: Collection[str] = ()
) -> Table[list[ProductRow]]:
    """`declared` are the names of the product blocks, whose spelling a matching row takes."""
    products: list[ProductRow] = []
    return read_table(request, products, lambda reading: _Sheet(reading, time, attributes, declared).read(products))


class _Sheet:
    def __init__(self, reading: Reading, time: Time, attributes: Collection[str], declared: Collection[str]) -> None:
        self.reading, self.grid = reading, reading.grid
        self.attributes, self.declared = attributes, Names(declared, "product")
        self.usual = _USUAL | {attribute: _USUAL.get(attribute, ()) for attribute in attributes}
        self.header = self._header()
        numeric = [column for role, column in self.header.columns.items() if role in _NUMERIC]
        numbers = NumberReader(self.grid, self.grid.cells_below(self.header.row, numeric))
        self.measures = Measures(numbers, time.slot_seconds)
        # A rate that the statement chose outranks what the file's other columns would give, and the reverse.
        chosen = reading.request.columns.keys()
        outranked = {"cavities", "cycle"} if "rate" in chosen else {"rate"} if "cycle" in chosen else set()
        self.columns = {
            role: column
            for role, column in self.header.columns.items()
            if role != "product" and (role in chosen or role in attributes or role not in outranked)
        }

    def read(self, products: list[ProductRow]) -> str:
        reading, grid, column = self.reading, self.grid, self.header.columns["product"]
        self._check_other_columns()
        rows: dict[str, int] = {}
        written = set(grid.cells_below(self.header.row, [column]))
        for row in reading.rows_below(self.header.row):
            if len(rows) == limits.MAX_PRODUCTS:
                message = f"{reading.title} is past the limit of {limits.MAX_PRODUCTS:,} products"
                raise reading.refusal("E201", message, (row, column), None)
            if self._skips(row) or not (name := reading.value(self._name, row, column)):
                continue
            # Part 12 is not the block's 0012 if that has a row of its own.
            if (declared := self.declared.find(grid.cell(row, column))) and declared not in written:
                name = reading.name(self.declared, row, column) or name
            if len(grid.rows[row]) > len(grid.rows[self.header.row]):
                reading.check_overhang(self.header.row, row)
            if (first := rows.setdefault(fold(name), row)) != row:
                reading.add("E222", f"product '{name}' is in row {first + 1} already", (row, column), "remove one")
            else:
                products.append(ProductRow(name, grid.span(row, column), self._fields(row)))
        fields = f", with {listed(list(self.columns), most=20)}" if self.columns else ""
        return f"{len(products):,} product{'' if len(products) == 1 else 's'}{fields}"

    def _header(self) -> Header:
        if header := find_header(self.grid, self.usual, ["product"]):
            return header
        fields = find_header(self.grid, self.usual, [])
        row = fields.row if fields and fields.columns else max(head_rows(self.grid), key=self._width)
        column = self.grid.filled_columns(row)[0]
        hint = f"head it 'product', or say which it is: columns {{ product: \"{self.grid.text(row, column)}\" }}"
        raise self.reading.refusal("E203", f"{self.reading.title} has no column of products", (row, column), hint)

    def _width(self, row: int) -> int:
        return len(self.grid.filled_columns(row))

    def _check_other_columns(self) -> None:
        reading, row = self.reading, self.header.row
        absent = [role for role in self.usual if role not in self.header.columns]
        for column, cell in enumerate(self.grid.rows[row]):
            if column in self.header.columns.values() or reading.request.columns:
                continue
            if cell == "":
                if next(self.grid.cells_below(row, [column]), None) is not None:
                    reading.skip_column(row, column, "has no header")
                continue
            message = f"column {quoted(cell)} is no field and no declared attribute"
            slip = suggest(split_unit(self.grid.text(row, column))[0], absent)
            if slip and _is_slip(self.grid.text(row, column), absent) and not reading.request.ignoring_unknown:
                reading.add("E204", message, (row, column), slip)
            else:
                hint = "to use it, name it in `attributes` or `columns`; with `columns`, others are passed over quietly"
                reading.add("W203", f"{message}, and is passed over", (row, column), hint)

    def _skips(self, row: int) -> bool:
        """A row with nothing but a name is a product too, unless it reads like a footnote."""
        grid, column = self.grid, self.header.columns["product"]
        cell, first = grid.cell(row, column), grid.text(row, grid.filled_columns(row)[0])
        if self.declared.find(cell):
            return False
        set_apart = not grid.rows[row - 1] and next(grid.filled_rows(row + 1), None) is None
        footnote = self._width(row) == 1 < self._width(self.header.row) and (set_apart or re.search(r":( |$)", first))
        if is_total(cell, alone=True) or is_comment(first) or footnote or cell == "":
            return self.reading.skips_aside(row, [column], self.columns.values())
        return False

    def _name(self, cell: Cell) -> str:
        if not (text := readable_text(cell)):
            raise self.declared.unknown(cell)
        if not isinstance(cell, str | float):
            hint = "format the column as text and retype the name"
            raise CellError("E221", f"the name {quoted(cell)} has been turned into a date or time", hint)
        return plain_name(" ".join(text.split()))

    def _fields(self, row: int) -> dict[str, tuple[FieldValue, Span]]:
        reading, grid = self.reading, self.grid
        filled = {role: column for role, column in self.columns.items() if grid.cell(row, column) != ""}
        cycle = filled.pop("cycle", None)
        cavities = filled.get("cavities") if "cavities" in self.attributes else filled.pop("cavities", None)
        values = {role: reading.value(partial(self._field, role), row, column) for role, column in filled.items()}
        if cycle is not None and "rate" in filled:
            reading.add("E222", "the row gives both a rate and a cycle", (row, cycle), "empty one of the two cells")
        elif cycle is not None and cavities is None and "cavities" in self.columns:
            reading.add("E211", "the cavities are missing", (row, self.columns["cavities"]), "a cycle needs them")
        elif cycle is not None:
            count = 1 if cavities is None else reading.value(self.measures.quantity, row, cavities)
            filled["rate"] = cycle
            values["rate"] = None if count is None else reading.value(partial(self._cycle_rate, count), row, cycle)
        elif cavities is not None and "rate" not in filled and "cavities" not in self.attributes:
            reading.add("E211", "the cavities have no cycle", (row, cavities), "give the cycle in seconds")
        return {role: (value, grid.span(row, filled[role])) for role, value in values.items() if value is not None}

    def _field(self, role: str, cell: Cell) -> FieldValue:
        unit = self.header.units[role]
        if role in ("rate", "demand"):
            return self.measures.rate(cell, unit)
        if role in ("min_batch", "coverage"):
            return self.measures.duration_or_units(cell, unit)
        if role in _NUMERIC:
            return self.measures.quantity(cell, unit)
        text = plain_name(" ".join(readable_text(cell).split())).translate(_FULL_WIDTH)
        if role != "machine" and re.fullmatch(r"-?\d{1,12}(?:[.,]\d{1,12})?", text, re.ASCII):
            return self.measures.numbers.read(cell)
        return text

    def _cycle_rate(self, cavities: Number, cell: Cell) -> FieldValue:
        seconds = self.measures.seconds(cell, self.header.units["cycle"] or "s", "give the cycle in seconds")
        return self.measures.per(cavities, seconds)


def _is_slip(header: str, roles: Collection[str]) -> bool:
    return bool(difflib.get_close_matches(split_unit(header)[0], map(header_key, roles), 1, _LIKE_A_SLIP))
