"""Reads a table of materials. The stock of a material's rows adds up, as of lots or bins; its other fields agree."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import listed
from lotsmith.model.plant.parts import Number, Time
from lotsmith.tables.cells.measures import Measures
from lotsmith.tables.cells.names import Names, is_total, new_name
from lotsmith.tables.cells.numbers import NumberReader
from lotsmith.tables.layout.body import data_rows
from lotsmith.tables.layout.headers import Header, find_header
from lotsmith.tables.layout.reading import Reading, is_comment, read_table
from lotsmith.tables.layout.roles import Role
from lotsmith.tables.layout.supply import ON_ORDER, warn_of_other_kind
from lotsmith.tables.layout.units import UNIT, Quantities
from lotsmith.tables.layout.vocabulary import BOUGHT, FOREIGN_PRODUCT, NOTHING, PRODUCT
from lotsmith.tables.products.fields import FIELDS, Values
from lotsmith.tables.request import FieldValue, ItemUnits, MaterialRow, Table, TableRequest
from lotsmith.tables.sheets.grid import Cell, fold

_OTHER_FIELDS = "holding_cost", "shelf_life", "waste_cost"
_ROLES = {
    "material": Role((*BOUGHT, *PRODUCT), lesser=FOREIGN_PRODUCT),
    "stock": replace(
        FIELDS["stock"].role,
        lesser=("qty on hand", "on hand qty", "stock on hand", "lagerbestand", "quantity", "qty", "menge"),
        needed=True,
    ),
    "unit": UNIT,
    **{field: FIELDS[field].role for field in _OTHER_FIELDS},
}


def read_materials(
    request: TableRequest, time: Time, declared: Collection[str], units: ItemUnits
) -> Table[dict[str, MaterialRow]]:
    """`declared` are the materials of blocks and earlier tables, whose spelling a matching row takes."""
    materials: dict[str, MaterialRow] = {}
    return read_table(request, materials, lambda reading: _Sheet(reading, time, declared, units).read(materials))


class _Sheet:
    def __init__(self, reading: Reading, time: Time, declared: Collection[str], units: ItemUnits) -> None:
        self.reading = reading
        self.grid = reading.grid
        self.declared = Names(declared, "material")
        self.header = self._header()
        columns = self.header.columns
        self.numeric = [columns[field] for field in ("stock", *_OTHER_FIELDS) if field in columns]
        numbers = NumberReader(self.grid, self.grid.cells_below(self.header.row, self.numeric))
        self.values = Values(Measures(numbers, time.slot_seconds), time, Names((), "machine"))
        self.stocks = Quantities(
            reading, self.header, columns.get("stock", 0), self.header.units.get("stock", ""), units
        )
        self.totals: dict[str, Number] = {}

    def read(self, materials: dict[str, MaterialRow]) -> str:
        reading = self.reading
        header = self.header
        column = header.columns["material"]
        reading.use(header)
        rows = data_rows(reading, header.row, {column: self._label}, self.numeric, is_data=self._is_declared)
        warn_of_other_kind(reading, header, rows, ON_ORDER, "stock")
        spellings: dict[str, str] = {}
        for row in rows:
            if not (written := reading.value(partial(new_name, self.declared), row, column)):
                continue
            name = self.declared.find(self.grid.cell(row, column)) or spellings.setdefault(fold(written), written)
            material = materials.setdefault(name, MaterialRow(self.grid.span(row, column)))
            self._add_stock(name, material, row)
            self._add_fields(name, material, row)
            if len(materials) > limits.MAX_MATERIALS:
                message = f"{reading.title} is past the limit of {limits.MAX_MATERIALS:,} materials"
                raise reading.refusal("E201", message, (row, column), "choose among its rows with `where`")
        fields = [role for role in header.columns if role != "material"]
        return f"{len(materials):,} material{'s' * (len(materials) != 1)}, with {listed(fields)}"

    def _header(self) -> Header:
        """A table with none of the fields has most likely a column of stock under another name."""
        header = find_header(self.grid, _ROLES, ["material"]) or find_header(self.grid, _ROLES, [])
        found = header.columns.keys() if header else set()
        missing = ["material"] * ("material" not in found) + ["stock"] * found.isdisjoint(("stock", *_OTHER_FIELDS))
        if header is None or missing:
            raise self.reading.lacking(header, missing)
        if "stock" not in found and not self.reading.request.columns:
            hint = 'say which it is: columns { stock: "..." }; with `columns`, others are passed over quietly'
            self.reading.add("W203", f"{self.reading.title} has no column of stock", None, hint)
        return header

    def _label(self, cell: Cell) -> str | None:
        """Any text can be a material's name, except that of a total or a footnote."""
        is_aside = cell == "" or is_total(cell) or ":" in str(cell)[:-1] or is_comment(str(cell))
        return self.declared.find(cell) or (None if is_aside else fold(str(cell)))

    def _is_declared(self, row: int) -> bool:
        return bool(self.declared.find(self.grid.cell(row, self.header.columns["material"])))

    def _add_stock(self, name: str, material: MaterialRow, row: int) -> None:
        column = self.header.columns.get("stock")
        if column is None:
            return
        is_empty = self.grid.cell(row, column) in NOTHING
        written = 0 if is_empty else self.reading.value(self.stocks.number, row, column)
        if written is None or (stock := self.stocks.converted(name, row, written, is_stock=True)) is None or is_empty:
            return
        if name in self.totals:
            message = f"'{name}' is in row {material.span.line} too, and the quantities are added up"
            self.reading.add("N209", message, (row, column), "to read only some of the rows, add `where`")
        self.totals[name] = self.totals.get(name, 0) + stock
        material.fields["stock"] = self.totals[name], self.grid.span(row, column)

    def _add_fields(self, name: str, material: MaterialRow, row: int) -> None:
        for field in _OTHER_FIELDS:
            column = self.header.columns.get(field)
            if column is None or self.grid.cell(row, column) == "":
                continue
            read = partial(self._field, field)
            if (value := self.reading.value(read, row, column)) is not None:
                earlier, span = material.fields.setdefault(field, (value, self.grid.span(row, column)))
                if earlier != value:
                    message = f"'{name}' has another {field} in row {span.line}"
                    self.reading.add("E222", message, (row, column), "make the two agree, or empty one")

    def _field(self, field: str, cell: Cell) -> FieldValue:
        return FIELDS[field].read(self.values, cell, self.header.units[field])
