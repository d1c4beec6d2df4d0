"""Brings the quantities of a table into the unit that each item is counted in: a bill in g, for a stock in kg."""

import re
from fractions import Fraction

from lotsmith.model.plant.parts import Number
from lotsmith.model.plant.values import exact
from lotsmith.tables.cells.measures import PIECES, Measures, split_amount
from lotsmith.tables.cells.numbers import NumberReader, is_number
from lotsmith.tables.layout.headers import Header
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.layout.roles import Role
from lotsmith.tables.request import ItemUnits
from lotsmith.tables.sheets.grid import Cell, CellError, fold, quoted, readable_text

UNIT = Role(
    ("uom", "u/m", "um", "unit of measure", "einheit", "mengeneinheit", "me"),
    preferred=("component unit", "component uom"),
    lesser=("base unit", "base uom", "stock unit", "order unit"),
    fits=lambda cell: isinstance(cell, str) and not is_number(cell),
)

_POUND = Fraction("0.45359237")
# The units of each dimension, as patterns, with their sizes. A ton has more than one size, so it is not among them.
_SIZES: dict[str, dict[str, Number]] = {
    "mass": {
        "mg": Fraction(1, 10**6),
        "g|gr|grams?|gramm": Fraction(1, 1000),
        "kgs?|kilos?|kilograms?": 1,
        "t|tonnes?": 1000,
        "lbs?|pounds?": _POUND,
        "oz": _POUND / 16,
    },
    "volume": {"ml": Fraction(1, 1000), "cl": Fraction(1, 100), "l|ltr|lit(?:re|er)s?": 1, "hl": 100, "m3": 1000},
    "length": {"mm": Fraction(1, 1000), "cm": Fraction(1, 100), "m|met(?:re|er)s?": 1, "km": 1000},
    "pieces": {f"{PIECES}|each|st": 1},
}


def measure_of(unit: str) -> tuple[str, Number]:
    """Its dimension and its size. An unknown unit, such as "roll", is a dimension of its own."""
    unit = fold(unit).removeprefix("in ").removesuffix(".")
    sizes = (
        (dimension, size)
        for dimension, units in _SIZES.items()
        for words, size in units.items()
        if re.fullmatch(words, unit)
    )
    return next(sizes, (unit.removesuffix("s"), 1))


class Quantities:
    """Reads one column. A cell's own unit counts first, then the header's, then that in the column of units."""

    def __init__(self, reading: Reading, header: Header, column: int, header_unit: str, units: ItemUnits) -> None:
        self.reading = reading
        self.column = column
        self.unit_column = header.columns.get("unit")
        self.header_unit = header_unit
        self.header_measure = header_unit if measure_of(header_unit)[0] in _SIZES else ""
        self.units = units
        self.measures = Measures(NumberReader(reading.grid, reading.grid.cells_below(header.row, [column])), 1)
        self._factors: dict[tuple[str, str], Number | None] = {}
        if self.unit_column is not None:
            reading.grid.unmerge(header.row, [self.unit_column])

    def number(self, cell: Cell) -> Number:
        """Without its unit."""
        number, unit = split_amount(cell)
        is_unit = measure_of(unit)[0] in _SIZES
        if (amount := self.measures.quantity(number if is_unit else cell, self.header_unit)) < 0:
            raise CellError("E213", f"a quantity cannot be negative, but is {quoted(cell)}")
        return amount

    def converted(self, item: str, row: int, amount: Number, *, is_stock: bool = False) -> Number | None:
        """The number that was read in a row, in the item's unit. None after an error."""
        reading = self.reading
        in_row = "" if self.unit_column is None else reading.value(readable_text, row, self.unit_column)
        if in_row is None:
            return None
        unit = split_amount(reading.grid.cell(row, self.column))[1] or self.header_measure or in_row
        if not unit:
            return amount
        if item not in self.units.known:
            self.units.known[item] = unit
            if not is_stock and measure_of(unit)[0] != "pieces":
                self._report_assumption(item, unit, row)
        if (pair := (unit, self.units.known[item])) not in self._factors:
            self._factors[pair] = self._factor(*pair, row)
        if (factor := self._factors[pair]) is None:
            message = f"this is in {quoted(unit)}, but '{item}' is counted in {quoted(pair[1])}"
            reading.add("E223", message, (row, self.column), "give both in one unit")
            return None
        return exact(amount * factor)

    def _report_assumption(self, item: str, unit: str, row: int) -> None:
        message = f"this is in {quoted(unit)}, so the stock of '{item}' is taken to be in {quoted(unit)} too"
        if item in self.units.materials:
            hint = "say what its stock is counted in, as in: material Resin { unit: kg }"
            self.reading.add("W211", message, (row, self.column), hint)
        else:
            self.reading.add("N208", message, (row, self.column))

    def _factor(self, unit: str, wanted: str, row: int) -> Number | None:
        dimension, size = measure_of(unit)
        wanted_dimension, wanted_size = measure_of(wanted)
        if dimension != wanted_dimension:
            return None
        if size != wanted_size:
            self.reading.add(
                "N208", f"quantities in {quoted(unit)} are converted to {quoted(wanted)}", (row, self.column)
            )
        return Fraction(size) / wanted_size
