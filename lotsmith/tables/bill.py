"""Reads a bill of materials: rows of product, component and amount. The rows of one pair add up."""

import re
from collections.abc import Collection
from fractions import Fraction

from lotsmith.model.plant import limits
from lotsmith.model.plant.parts import Number
from lotsmith.model.plant.values import exact
from lotsmith.tables.cells.measures import PIECES
from lotsmith.tables.cells.names import Names
from lotsmith.tables.cells.numbers import NumberReader
from lotsmith.tables.layout.body import data_rows
from lotsmith.tables.layout.headers import Header, find_header
from lotsmith.tables.layout.reading import Reading, read_table
from lotsmith.tables.layout.roles import Role
from lotsmith.tables.layout.units import UNIT, Quantities
from lotsmith.tables.layout.vocabulary import BOUGHT, FOREIGN_PRODUCT, PRODUCT, is_amount
from lotsmith.tables.request import BillLine, ItemUnits, Table, TableRequest
from lotsmith.tables.sheets.grid import Cell, CellError, fold, quoted

Bill = dict[tuple[str, str], BillLine]  # By product and component.

_ENDINGS = ("", " item", " part", " no", " number", " item no", " part no", " code", " material")
_PARENT = tuple(word + ending for word in ("parent", "assembly", "finished", "baugruppe") for ending in _ENDINGS)
_CHILD = (*BOUGHT, *(word + ending for word in ("component", "child") for ending in _ENDINGS))
_MATERIAL = tuple(header for header in PRODUCT if header.startswith("material"))
_AMOUNT = Role(
    ("qty", "quantity", "usage", "menge", "einsatzmenge"),
    preferred=("qty per", "quantity per", "qty per unit", "quantity per unit", "component qty", "component quantity"),
    akin=r"qty|quantit|menge|usage",
    unlike=r"\b(?:min|max|pack|stock|hand)\b",
    fits=is_amount,
    counts_pieces=True,
    needed=True,
)
_PER = Role(
    ("base qty", "base quantity", "per qty", "parent qty", "batch size", "batch qty", "basismenge"), fits=is_amount
)
_PER_IN_HEADER = re.compile(r"(?P<unit>.*?) ?(?:/|\bper\b) ?(?P<count>[1-9][\d.,' ]{0,12})? ?(?P<of>.*)")
_COUNTS = {"hundred": 100, "thousand": 1000, "k": 1000}
_NEEDED = "product", "component", "amount"


def read_bill(request: TableRequest, products: Collection[str], units: ItemUnits) -> Table[Bill]:
    bill: Bill = {}
    return read_table(request, bill, lambda reading: _Sheet(reading, products, units).read(bill))


class _Sheet:
    def __init__(self, reading: Reading, products: Collection[str], units: ItemUnits) -> None:
        self.reading = reading
        self.grid = reading.grid
        self.products = Names(products, "product")
        self.items = Names(dict.fromkeys([*products, *units.materials]), "component")
        self.header = self._header()
        self.columns = self.header.columns
        unit, self.per_in_header = self._amount_unit()
        self.amounts = Quantities(reading, self.header, self.columns["amount"], unit, units)
        self.numeric = [self.columns[role] for role in ("amount", "per") if role in self.columns]
        self.numbers = NumberReader(self.grid, self.grid.cells_below(self.header.row, self.numeric))

    def read(self, bill: Bill) -> str:
        reading = self.reading
        product, component, amount = (self.columns[role] for role in _NEEDED)
        reading.use(self.header)
        self._warn_of_scrap()
        self.grid.unmerge(self.header.row, self.columns.values())
        rows = data_rows(reading, self.header.row, {product: self.products.find}, self.numeric, adds_up=False)
        self._warn_of_gaps(rows)
        for row in rows:
            if not (made := reading.name(self.products, row, product)):
                continue
            if self.grid.cell(row, component) == self.grid.cell(row, amount) == "":
                reading.skip_row(row, "has no component")
            elif (taken := reading.name(self.items, row, component)) and (each := self._amount(taken, row)):
                line = bill.setdefault((made, taken), BillLine(0, self.grid.span(row, component)))
                if line.amount:
                    message = f"'{made}' takes '{taken}' in row {line.span.line} too, and the amounts are added up"
                    hint = "if the rows are alternatives, choose among them with `where`"
                    reading.add("W202", message, (row, component), hint)
                bill[made, taken] = BillLine(line.amount + each, line.span)
            if len(bill) > limits.MAX_BILL_LINES:
                message = f"{reading.title} is past the limit of {limits.MAX_BILL_LINES:,} lines"
                raise reading.refusal("E201", message, None, None)
        count = len({made for made, _ in bill})
        return f"{len(bill):,} line{'s' * (len(bill) != 1)} of the bill, for {count:,} product{'s' * (count != 1)}"

    def _header(self) -> Header:
        """Beside "Parent", "Item" is the component; beside "Item", "Material" is; beside "Component", neither."""
        general = (*PRODUCT, *FOREIGN_PRODUCT)
        for of_component in (general, _MATERIAL, ()):
            of_product = [word for word in general if word not in of_component]
            roles = {
                "product": Role(_PARENT, lesser=of_product, fits=self.products.find),
                "component": Role(_CHILD, lesser=of_component, fits=self.items.find),
                "amount": _AMOUNT,
                "per": _PER,
                "unit": UNIT,
            }
            if header := find_header(self.grid, roles, _NEEDED):
                return header
        header = find_header(self.grid, roles, [])
        raise self.reading.lacking(header, [role for role in _NEEDED if not header or role not in header.columns])

    def _amount_unit(self) -> tuple[str, int]:
        """From a header such as "Qty (kg per 1000)": the unit, and how many of the product it is for."""
        if not (stated := _PER_IN_HEADER.fullmatch(unit := self.header.units["amount"])):
            return unit, 1
        count = int(re.sub(r"\D", "", stated["count"] or "1")) * _COUNTS.get(stated["of"], 1)
        place = self.header.row, self.columns["amount"]
        if count > 1 and "per" in self.columns:
            message = "both this header and another column say how many of the product an amount is for"
            raise self.reading.refusal("E214", message, place, "keep one of the two")
        if "per" not in self.columns and stated["of"] not in _COUNTS and not re.fullmatch(f"{PIECES}|", stated["of"]):
            message = f"'{stated['of']}' in this header is taken for one unit of the product"
            self.reading.add("W206", message, place, "if it is more, give the number in a column headed 'per'")
        return stated["unit"], count

    def _amount(self, component: str, row: int) -> Number | None:
        reading = self.reading
        per = reading.value(self._per, row, self.columns["per"]) if "per" in self.columns else self.per_in_header
        amount = reading.value(self.amounts.number, row, self.columns["amount"])
        if amount == 0:
            reading.skip_row(row, "has the amount 0")
        return (
            exact(Fraction(each) / per)
            if amount and per and (each := self.amounts.converted(component, row, amount))
            else None
        )

    def _per(self, cell: Cell) -> Number:
        if (count := 1 if cell == "" else self.numbers.read(cell)) <= 0:
            raise CellError("E213", f"an amount must be for more than 0 of the product, not for {quoted(cell)}")
        return count

    def _warn_of_gaps(self, rows: list[int]) -> None:
        """A recipe often gives its batch size in its first row only."""
        if (column := self.columns.get("per")) is None:
            return
        batched: set[Cell] = set()
        for row in rows:
            product = self.grid.cell(row, self.columns["product"])
            if self.grid.text(row, column) not in ("", "1"):
                batched.add(product)
            elif self.grid.cell(row, column) == "" and product in batched:
                message = f"row {row + 1} does not say for how many its amount is, and is read as for 1"
                self.reading.add("W208", message, (row, column), "fill it in")

    def _warn_of_scrap(self) -> None:
        row = self.header.row
        for column in () if self.reading.request.columns else self.grid.filled_columns(row):
            if re.search("scrap|waste|loss|ausschuss", fold(self.grid.text(row, column))):
                message = f"column {quoted(self.grid.cell(row, column))} is passed over, so it raises no amount"
                hint = "give the product a `yield`; with `columns`, others are passed over quietly"
                self.reading.add("W203", message, (row, column), hint)
