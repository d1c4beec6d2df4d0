"""Tells the three layouts of a demand table apart.

Headers for a product, a time and a quantity mean a row for each line of demand. Otherwise the table is a matrix, and
the places of the plant's names and of the times show which way it runs.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from lotsmith.model.plant.findings import listed
from lotsmith.support.diagnostics import PlantError
from lotsmith.tables.cells.moments import MomentReader
from lotsmith.tables.cells.names import Names
from lotsmith.tables.cells.numbers import is_number
from lotsmith.tables.cells.periods import MONTH_WORDS, WEEK_WORDS, period_of
from lotsmith.tables.demand.headings import DATE_HEADERS, TIME_HEADERS, demand_roles
from lotsmith.tables.demand.stretches import coarseness, is_period
from lotsmith.tables.layout.headers import Header, find_header, head_rows, header_key, split_unit
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.layout.vocabulary import PRODUCT
from lotsmith.tables.sheets.grid import Cell, Grid, fold, quoted

_TIME_KEYS = {split_unit(word)[0] for word in (*TIME_HEADERS, *DATE_HEADERS)}
_LABEL_KEYS = {"", *_TIME_KEYS, *map(header_key, PRODUCT)}


@dataclass(frozen=True)
class Layout:
    """`time` and `date` are columns, but rows where times run across."""

    kind: Literal["rows", "times down", "times across"]
    header: int
    time: int
    date: int | None = None
    product: int = -1
    quantity: int = -1
    more_times: tuple[int, ...] = ()  # Such as slot numbers beside clock times.

    @property
    def time_roles(self) -> dict[str, int]:
        return {"time": self.time} if self.date is None else {"time": self.time, "date": self.date}


def time_labels(grid: Grid, cells: Iterable[Cell]) -> Callable[[Cell], str | None]:
    """Tells the cells that are times of the finest kind among `cells`. A week among days may be their total."""
    moments = MomentReader(grid, ())
    times = {
        cell: coarseness(cell) for cell in set(cells) if cell != "" and (is_period(cell) or moments.recognises(cell))
    }
    finest = min(times.values(), default=0)
    return {cell: repr(cell) for cell, kind in times.items() if kind == finest}.get


class LayoutFinder:
    def __init__(self, reading: Reading, names: Names) -> None:
        self.reading = reading
        self.grid = reading.grid
        self.names = names
        self.moments = MomentReader(self.grid, ())
        self.rows = head_rows(self.grid)

    def find(self) -> Layout:
        header = find_header(self.grid, demand_roles(self.names, self.moments), []) or Header(0, {}, {})
        roles = {role for role, column in header.columns.items() if not self._is_product(header, role, column)}
        if {"product", "quantity"} <= roles and roles & {"time", "date"}:
            time, date = self._time_columns(header)
            used = header.columns["product"], header.columns["quantity"], time, time if date is None else date
            self.reading.voice(header, used)
            return Layout("rows", header.row, time, date, header.columns["product"], header.columns["quantity"])
        layout = self._matrix(header, roles)
        if layout.header == header.row:
            self.reading.voice(
                header, [layout.product] if layout.kind == "times across" else [*layout.time_roles.values()]
            )
        return layout

    def _matrix(self, header: Header, roles: set[str]) -> Layout:
        down = self._times_down(header)
        across = self._times_across(header)
        if down and across:
            if "product" in roles and not roles & {"time", "date"}:
                return across
            if roles & {"time", "date"} and "product" not in roles:
                return down
            message = f"{self.reading.title} can have its times down or across, since the names are numbers too"
            hint = "head the first column 'time' or 'product'"
            raise self.reading.refusal("E203", message, (down.header, down.time), hint)
        if (
            layout := down or across or self._by_corner(header, roles)
        ) and "quantity" not in self.reading.request.columns:
            return layout
        raise self._unrecognised(header, roles)

    def is_time(self, cell: Cell) -> bool:
        return cell != "" and (is_period(cell) or self.moments.recognises(cell))

    def _is_product(self, header: Header, role: str, column: int) -> bool:
        """A product may be called T or Part, and head a column of quantities."""
        if role in self.reading.request.columns or column == self.grid.filled_columns(header.row)[0]:
            return False
        return bool(self.names.find(self.grid.cell(header.row, column)))

    def _time_columns(self, header: Header) -> tuple[int, int | None]:
        """The column of times, and that of their dates if they stand apart."""
        chosen = self.reading.request.columns
        found = {
            role: column
            for role, column in header.columns.items()
            if role in ("time", "date") and not self._is_product(header, role, column)
        }
        if len(found) == 2 and ("time" in chosen) == ("date" in chosen):
            return (
                (found["date"], None)
                if not chosen.keys() & found and self._is_beside_the_point(header)
                else (found["time"], found["date"])
            )
        return next((found[role] for role in found if role in chosen), min(found.values(), default=-1)), None

    def _is_beside_the_point(self, header: Header) -> bool:
        """Whether the column of times gives the dates' week or month, or the clock times of another column of dates."""
        time = header.columns["time"]
        date = header.columns["date"]
        if fold(self.grid.text(header.row, time)) in (*WEEK_WORDS, *MONTH_WORDS, "week", "woche"):
            return True
        follows_dates = time > 0 and any(self._is_date(row, time - 1) for row in self.rows if row > header.row)
        return (
            follows_dates and date != time - 1 and header_key(self.grid.text(header.row, time - 1)) in ("date", "datum")
        )

    def _times_down(self, labelled: Header) -> Layout | None:
        """Names in a row, above a column of times."""
        grid = self.grid
        times = {
            row: [at for at in grid.filled_columns(row)[:3] if self.is_time(grid.cell(row, at))] for row in self.rows
        }
        for row in sorted(self.rows, key=lambda row: -len(self._named(row)))[:5]:
            time, date = self._time_columns(labelled) if labelled.row == row else (-1, None)
            headed = time >= 0
            if not headed:
                time = min((times[below][0] for below in self.rows if below > row and times[below]), default=-1)
            named = [column for column in self._named(row) if column > time or (headed and column != time)]
            corner = grid.cell(row, max(time, 0))  # A week or a month there is a title.
            is_entry = (self.is_time(corner) and not period_of(corner)) or self._repeats_names(row, named)
            if time >= 0 and named and not is_entry and (headed or time < self._named(row)[0]):
                others = [at for at in range(named[0]) if at not in (time, date)]
                more = tuple(at for at in others if split_unit(grid.text(row, at))[0] in _TIME_KEYS)
                return Layout("times down", row, time, date, more_times=more)
        return None

    def _times_across(self, labelled: Header) -> Layout | None:
        """Times in a row, above a column of names."""
        grid = self.grid
        for first in self.rows:
            headed = "product" in labelled.columns and labelled.row < first
            named = [at for at in self._named(first) if not headed or at == labelled.columns["product"]]
            above = [row for row in self.rows if row < first]
            if not named or not above:
                continue
            product = named[0]
            times = {
                row: sum(self.is_time(cell) for cell in grid.rows[row][0 if headed else product + 1 : product + 50])
                for row in above
            }
            # Rows of products that the plant lacks hold numbers too, so the header is the first that is as wide.
            wide = [row for row in above if times[row] and 2 * len(grid.rows[row]) > len(grid.rows[first])]
            header = labelled.row if headed else next((row for row in wide if times[row] > 1), wide[0] if wide else -1)
            if header < 0 or not times[header] or self._named(header)[:1] == [product]:
                return None
            if not headed and any(self._is_heading(row, header) for row in above if row < header):
                return None
            return self._with_dates(self._finest_header(header, first, product), product)
        return None

    def _finest_header(self, header: int, first: int, product: int) -> int:
        """Months may stand above their weeks, and weeks above their days."""

        def kind(row: int) -> int:
            times = (cell for cell in self.grid.rows[row][product + 1 :] if self.is_time(cell) and not is_number(cell))
            return min(map(coarseness, times), default=3)

        finest = min((row for row in self.rows if header <= row < first), key=kind)
        if kind(header) in (1, 2) and finest == header and header + 1 < first:
            # The numbers of slots, under a title such as "March".
            is_title = len(self.grid.filled_columns(header)) < len(self.grid.filled_columns(header + 1))
            return header + (is_title and self.grid.cell(header + 1, product) == "")
        return finest if kind(header) in (1, 2) else header

    def _by_corner(self, header: Header, roles: set[str]) -> Layout | None:
        """A matrix without any of the plant's products, so that each of its names can be reported."""
        if any(map(self._named, self.rows)) or len(cells := self.grid.rows[header.row]) < 2:
            return None
        if roles == {"product"} and any(map(self.is_time, cells)):
            return self._with_dates(header.row, header.columns["product"])
        return (
            Layout("times down", header.row, *self._time_columns(header))
            if roles and roles <= {"time", "date"}
            else None
        )

    def _with_dates(self, header: int, product: int) -> Layout:
        """A row of dates may stand above a row of clock times."""
        grid = self.grid
        for dates, clocks in ((header - 1, header), (header, header + 1)):
            if dates >= 0 and clocks < len(grid.rows) and not self.names.find(grid.cell(clocks, product)):
                column = next((at for at in grid.filled_columns(clocks) if at > product), product)
                label = split_unit(grid.text(dates, product))[0]
                is_title = len(grid.filled_columns(dates)) == 2 and label not in _LABEL_KEYS
                if not is_title and self._is_date(dates, column) and self._is_clock(clocks, column):
                    return Layout("times across", clocks, clocks, dates, product)
        return Layout("times across", header, header, None, product)

    def _is_clock(self, row: int, column: int) -> bool:
        return self.is_time(self.grid.cell(row, column)) and ":" in self.grid.text(row, column)[:3]

    def _is_date(self, row: int, column: int) -> bool:
        cell = self.grid.cell(row, column)
        return self.moments.recognises(cell) and not is_number(cell) and not self._is_clock(row, column)

    def _named(self, row: int) -> list[int]:
        return [column for column, cell in enumerate(self.grid.rows[row]) if cell != "" and self.names.find(cell)]

    def _repeats_names(self, row: int, columns: list[int]) -> bool:
        """Whether names go on below, as they do in a column of products."""
        cells = (self.grid.cell(below, at) for below in self.rows if below > row for at in columns[:1])
        return any(
            self.names.find(cell) and not is_number(cell) and cell != self.grid.cell(row, columns[0]) for cell in cells
        )

    def _is_heading(self, row: int, below: int) -> bool:
        return len(self.grid.filled_columns(row)) >= len(self.grid.filled_columns(below)) > 2

    def _unrecognised(self, header: Header, roles: set[str]) -> PlantError:
        grid = self.grid
        title = self.reading.title
        row = header.row if roles else max(self.rows, key=lambda row: len(grid.filled_columns(row)))
        columns = grid.filled_columns(row)
        missing = [role for role in ("product", "time", "quantity") if role not in roles]
        missing = [role for role in missing if not (role == "time" and "date" in roles)]
        spare = [column for column in columns if not roles or column not in header.columns.values()]
        named = [at for below in self.rows if below > row for at in self._named(below) if at in spare]
        likely = dict(zip(missing, spare, strict=False)) if len(missing) == len(spare) == 1 else {}
        likely |= {"product": named[0]} if named else {}
        clause = "; ".join(f'{role}: "{grid.text(row, likely[role]) if role in likely else "..."}"' for role in missing)
        message = (
            f"{title} has no column of {listed(missing, 'or')}, and no matrix of times and the plant's products; "
            f"its columns are {listed([quoted(grid.cell(row, column)) for column in columns], most=20)}"
        )
        return self.reading.refusal("E203", message, (row, columns[0]), f"say which is which: columns {{ {clause} }}")
