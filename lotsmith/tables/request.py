"""The data that passes between a table statement and the readers: the file, its clauses, and what was read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, Literal, TypeVar

from lotsmith.model.plant import Number
from lotsmith.support.diagnostics import Diagnostic, Span

Content = TypeVar("Content")


@dataclass(frozen=True)
class TableRequest:
    """A file and the clauses that say how to read it. `span` is the statement's, for faults of the file as a whole."""

    path: Path
    span: Span | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # From role or field to header.
    unit_seconds: Number | None = None  # `in min`
    spread_slots: int = 1  # `spread over 1 h`
    spread_months: int = 0  # `spread over 1 month`
    due_seconds: Number | None = None  # `due at 14:00`, since midnight.
    further_fields: tuple[str, ...] = ()  # `with unit_cost`
    ignoring_unknown: bool = False
    date_order: Literal["day", "month"] | None = None  # `dates day first`
    decimal_mark: Literal[",", "."] | None = None  # `decimal comma`
    encoding: str | None = None
    frame: object = field(default=None, compare=False, repr=False)  # A DataFrame that stands in for the file.


@dataclass(frozen=True)
class Table(Generic[Content]):
    """What a table gave. After an error, `content` holds only what could be read."""

    content: Content
    diagnostics: tuple[Diagnostic, ...]

    @property
    def failed(self) -> bool:
        return any(found.severity == "error" for found in self.diagnostics)


@dataclass(frozen=True)
class Duration:
    """Not yet rounded to slots."""

    seconds: Number
    calendar: str | None = None  # Only its open time counts.


@dataclass(frozen=True)
class Rate:
    """For each slot, or for each of the plant's periods."""

    amount: Number
    by_period: bool = False


@dataclass(frozen=True)
class Units:
    """A `min_batch`, `max_batch` or `coverage` given as a quantity."""

    amount: Number


FieldValue = Number | str | tuple[str, ...] | Duration | Rate | Units


@dataclass(frozen=True)
class ProductRow:
    """A product with the fields and attributes whose cells are filled."""

    name: str
    span: Span
    fields: Mapping[str, tuple[FieldValue, Span]]

    @property
    def machines(self) -> tuple[str, ...]:
        named = self.fields["machine"][0] if "machine" in self.fields else ()
        return named if isinstance(named, tuple) else ()


@dataclass(frozen=True)
class ProductDemand:
    """A quantity for each slot of the horizon, and for those after it that the table reaches."""

    quantities: tuple[Number, ...]
    span: Span  # Where the table first names the product.


@dataclass(frozen=True)
class ChangeoverCell:
    """What a table says of one ordered pair. None leaves the time or the cost as it was."""

    source: str
    target: str
    span: Span
    seconds: Number | None = None
    cost: Number | None = None
    forbidden: bool = False
    machine: str | None = None  # None for every machine.
