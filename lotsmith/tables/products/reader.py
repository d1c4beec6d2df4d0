"""Reads the rows of a product table. Joining the rows of one product is left to the caller, who sees all tables."""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection
from functools import partial

from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import listed, suggest
from lotsmith.model.plant.parts import Number, Time
from lotsmith.support.diagnostics import Span
from lotsmith.tables.cells.measures import Measures
from lotsmith.tables.cells.names import Names, new_name
from lotsmith.tables.cells.numbers import NumberReader
from lotsmith.tables.layout.body import check_widths, fill_down
from lotsmith.tables.layout.headers import Header, column_headed, find_header, head_rows, header_key, split_unit
from lotsmith.tables.layout.reading import Reading, is_comment, read_table
from lotsmith.tables.layout.roles import Role
from lotsmith.tables.layout.selection import selected_rows
from lotsmith.tables.layout.vocabulary import FOREIGN_PRODUCT, PRODUCT, is_amount
from lotsmith.tables.products.fields import FIELDS, SHARES, Values
from lotsmith.tables.products.shares import Yields
from lotsmith.tables.products.totals import without_totals
from lotsmith.tables.request import FieldValue, Listed, ProductRow, Table, TableRequest
from lotsmith.tables.sheets.grid import Cell, fold, quoted

_LIKE_A_SLIP = 0.75
_ON_REQUEST = {name: field.role for name, field in FIELDS.items() if field.on_request} | SHARES


def read_products(
    request: TableRequest,
    time: Time,
    attributes: Collection[str],
    declared: Collection[str] = (),
    machines: Collection[str] = (),
    resources: Collection[str] = (),
) -> Table[list[ProductRow]]:
    """`declared` are the products of blocks and earlier tables, whose spelling a matching row takes."""
    products: list[ProductRow] = []
    return read_table(
        request,
        products,
        lambda reading: _Sheet(reading, time, attributes, declared, machines, resources).read(products),
    )


class _Sheet:
    def __init__(
        self,
        reading: Reading,
        time: Time,
        attributes: Collection[str],
        declared: Collection[str],
        machines: Collection[str],
        resources: Collection[str],
    ) -> None:
        self.reading = reading
        self.grid = reading.grid
        self.attributes = attributes
        self.declared = Names(declared, "product")
        # A column named after a resource holds the amount of it that a run uses.
        taken = {"product", *FIELDS, *SHARES, *attributes}
        self.resources = {name: Role((f"{name}s",), fits=is_amount) for name in resources if name not in taken}
        self.on_request = _ON_REQUEST | self.resources
        self.usual = self._roles()
        self.header = self._header()
        # A rate that the statement chose outranks what the file's other columns would give, and the reverse.
        chosen = reading.request.columns.keys()
        outranked = {"cavities", "cycle"} if "rate" in chosen else {"rate"} if "cycle" in chosen else set()
        self.columns = {
            role: column
            for role, column in self.header.columns.items()
            if role != "product" and (role in chosen or role in attributes or role not in outranked)
        }
        self.numeric = [
            column for role, column in self.columns.items() if self.usual[role].fits or self._is_share(role)
        ]
        numbers = NumberReader(self.grid, self.grid.cells_below(self.header.row, self.numeric))
        self.measures = Measures(numbers, time.slot_seconds)
        self.values = Values(self.measures, time, Names(machines, "machine"))
        self.together = [
            self.header.columns[name]
            if name in self.header.columns
            else column_headed(self.grid, self.header.row, name)
            for name in reading.request.together_by
        ]
        self.yields: dict[str, Yields] = {}

    def read(self, products: list[ProductRow]) -> str:
        reading = self.reading
        grid = self.grid
        column = self.header.columns["product"]
        reading.voice(self.header)
        reading.show_columns(
            self.header.row, {"product": column, **self.columns}, ("the family", self._unread_together())
        )
        self._check_other_columns()
        earlier: dict[str, list[ProductRow]] = defaultdict(list)
        written = set(grid.cells_below(self.header.row, [column]))
        rows = self._rows(column)
        self.yields = {role: Yields(reading, self.header, role, rows) for role in filter(self._is_share, self.columns)}
        for row in rows:
            if not (name := reading.value(partial(new_name, self.declared), row, column)):
                continue
            # Part 12 is not the block's 0012 if that has a row of its own.
            if (declared := self.declared.find(grid.cell(row, column))) and declared not in written:
                name = reading.name(self.declared, row, column) or name
            others = earlier[fold(name)]
            spelling = others[0].name if others else name
            product = ProductRow(spelling, grid.span(row, column), self._fields(row), self._family(row))
            rivals = () if reading.request.is_bill else others
            if clash := next((other for other in rivals if not _on_other_machines(product, other)), None):
                hint = "remove one, or give each row its own machine" if "machine" in self.columns else "remove one"
                reading.add("E222", f"product '{name}' is in row {clash.span.line} already", (row, column), hint)
            else:
                others.append(product)
                products.append(product)
            if len(earlier) > limits.MAX_PRODUCTS:
                message = f"{reading.title} is past the limit of {limits.MAX_PRODUCTS:,} products"
                raise reading.refusal("E201", message, (row, column), None)
        fields = f", with {listed(list(self.columns), most=20)}" if self.columns else ""
        return f"{len(earlier):,} product{'' if len(earlier) == 1 else 's'}{fields}"

    def _rows(self, column: int) -> list[int]:
        reading = self.reading
        header = self.header.row
        self.grid.unmerge(header, [*self.header.columns.values(), *self.together])
        rows = [row for row in reading.rows_below(header) if not self._skips(row)]
        rows = without_totals(reading, header, rows, column, self.declared)
        check_widths(reading, header, rows, self.numeric, self.header.columns.values())
        if "machine" in self.columns:
            further = {row for row in rows if self.grid.cell(row, self.columns["machine"]) != ""}
            fill_down(reading, rows, further, column, bool, self.numeric)
        return selected_rows(reading, header, rows)

    def _is_share(self, role: str) -> bool:
        return role in SHARES and role not in self.attributes

    def _unread_together(self) -> list[int]:
        return [column for column in self.together if column not in self.header.columns.values()]

    def _roles(self) -> dict[str, Role]:
        request = self.reading.request
        for name in request.further_fields:
            if name not in FIELDS and name not in self.on_request and name not in self.attributes:
                hint = (
                    suggest(name, [*FIELDS, *self.on_request])
                    or f"it can name {listed(list(self.on_request), most=20)}"
                )
                raise self.reading.refusal("E204", f"unknown field '{name}' after `with`", None, hint)
        asked = {*request.further_fields, *request.columns}
        for name in sorted(asked - set(self.attributes)):
            field = "uses" if name in self.resources else "yield" if name == "scrap" else None
            if field in self.attributes:
                message = f"'{name}' sets the field {field}, but an attribute has taken that name"
                raise self.reading.refusal("E204", message, None, "give the attribute another name")
        roles = {name: field.role for name, field in FIELDS.items() if name in asked or not field.on_request}
        roles |= {name: role for name, role in self.on_request.items() if name in asked}
        attributes = {name: roles.get(name, Role()) for name in self.attributes}
        return {"product": Role(PRODUCT, lesser=FOREIGN_PRODUCT), **roles, **attributes}

    def _header(self) -> Header:
        if header := find_header(self.grid, self.usual, ["product"]):
            for name in self.reading.request.further_fields:
                if name not in header.columns:
                    hint = f'say which it is: columns {{ {name}: "..." }}'
                    self.reading.add("E204", f"{self.reading.title} has no column of {name}", None, hint)
            return header
        fields = find_header(self.grid, self.usual, [])
        row = fields.row if fields and fields.columns else max(head_rows(self.grid), key=self._width)
        column = self.grid.filled_columns(row)[0]
        hint = f"head it 'product', or say which it is: columns {{ product: \"{self.grid.text(row, column)}\" }}"
        raise self.reading.refusal("E203", f"{self.reading.title} has no column of products", (row, column), hint)

    def _width(self, row: int) -> int:
        return len(self.grid.filled_columns(row))

    def _check_other_columns(self) -> None:
        reading = self.reading
        row = self.header.row
        absent = [role for role in self.usual if role not in self.header.columns]
        served = {*self.header.columns.values(), *self.together, *reading.tested_columns(row)}
        optional = {header_key(word): name for name, role in self.on_request.items() for word in (name, *role.usual)}
        for column, cell in enumerate(self.grid.rows[row]):
            if column in served or reading.request.columns:
                continue
            if cell == "":
                if next(self.grid.cells_below(row, [column]), None) is not None:
                    reading.skip_column(row, column, "has no header")
                continue
            text = self.grid.text(row, column)
            key = split_unit(text)[0]
            message = f"column {quoted(cell)} is no field and no declared attribute"
            slip = key not in map(header_key, self.usual) and suggest(key, absent)
            if (field := optional.get(header_key(text)) or optional.get(key)) and field not in self.usual:
                hint = f"to read it, end the statement with `with {field}`"
                reading.add(
                    "W203", f"column {quoted(cell)} is read only on request, and is passed over", (row, column), hint
                )
            elif slip and _is_slip(text, absent) and not reading.request.ignoring_unknown:
                reading.add("E204", message, (row, column), slip)
            else:
                hint = "to use it, name it in `attributes` or `columns`; with `columns`, others are passed over quietly"
                reading.add("W203", f"{message}, and is passed over", (row, column), hint)

    def _skips(self, row: int) -> bool:
        """A row with nothing but a name is a product too, unless it reads like a footnote."""
        grid = self.grid
        column = self.header.columns["product"]
        cell = grid.cell(row, column)
        first = grid.text(row, grid.filled_columns(row)[0])
        if self.declared.find(cell):
            return False
        set_apart = not grid.rows[row - 1] and next(grid.filled_rows(row + 1), None) is None
        footnote = self._width(row) == 1 < self._width(self.header.row) and (set_apart or re.search(r":( |$)", first))
        if is_comment(first) or footnote or cell == "":
            is_data = cell == "" and "machine" in self.columns and self.values.machines.find(first)
            return not is_data and self.reading.skips_aside(row, [column], self.columns.values())
        return False

    def _family(self, row: int) -> str | None:
        """A part with nothing in the first of the columns runs alone."""
        texts = [self.reading.value(partial(self.values.name, unit=""), row, column) for column in self.together]
        return " ".join(filter(None, texts)) if texts and texts[0] else None

    def _fields(self, row: int) -> dict[str, tuple[FieldValue, Span]]:
        reading = self.reading
        grid = self.grid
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
        found = {role: (value, grid.span(row, filled[role])) for role, value in values.items() if value is not None}
        if "scrap" in found and self._is_share("scrap"):
            if "yield" in found:
                message = "the row gives both a yield and scrap"
                reading.add("E222", message, (row, filled["scrap"]), "read only one of the two")
            found["yield"] = found.pop("scrap")
        if held := [
            found.pop(role) for role in ("uses", *self.resources) if role in found and role not in self.attributes
        ]:
            amounts = (pair for value, _ in held if isinstance(value, Listed) for pair in value.amounts)
            found["uses"] = Listed(tuple(amounts)), held[0][1]
        return found

    def _field(self, role: str, cell: Cell) -> FieldValue:
        if role in self.yields:
            return self.yields[role].read(cell)
        if role in self.resources:
            return Listed(((role, self.measures.quantity(cell, self.header.units[role])),))
        read = Values.attribute if role in self.attributes else FIELDS[role].read
        return read(self.values, cell, self.header.units[role])

    def _cycle_rate(self, cavities: Number, cell: Cell) -> FieldValue:
        seconds = self.measures.seconds(cell, self.header.units["cycle"] or "s", "give the cycle in seconds")
        return self.measures.per(cavities, seconds)


def _on_other_machines(one: ProductRow, other: ProductRow) -> bool:
    return bool(one.machines and other.machines and set(one.machines).isdisjoint(other.machines))


def _is_slip(header: str, roles: Collection[str]) -> bool:
    return bool(difflib.get_close_matches(split_unit(header)[0], map(header_key, roles), 1, _LIKE_A_SLIP))
