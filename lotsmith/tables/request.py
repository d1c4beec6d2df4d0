"""The data that passes between a table statement and the readers: the file, its clauses, and what was read."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, Literal, TypeVar

from lotsmith.model.plant import Number
from lotsmith.support.diagnostics import Diagnostic, Span

Content = TypeVar("Content")


@dataclass(frozen=True)
class Condition:
    """`where "Type" is "PO"`: the row's cell under that header holds one of the values, or with `is not` none."""

    header: str
    values: tuple[str, ...]
    negated: bool = False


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
    due_seconds: Number | None = None  # `due at 14:00` or `arriving at 14:00`, since midnight.
    further_fields: tuple[str, ...] = ()  # `with unit_cost`
    ignoring_unknown: bool = False
    date_order: Literal["day", "month"] | None = None  # `dates day first`
    decimal_mark: Literal[",", "."] | None = None  # `decimal comma`
    encoding: str | None = None
    conditions: tuple[Condition, ...] = ()
    together_by: tuple[str, ...] = ()  # Fields, attributes or headers.
    undated_last: bool = False
    net_of_orders: bool = False
    as_finished: bool = False
    is_bill: bool = False  # A product table that is also read as a bill, so that a product may have several rows.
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


@dataclass(frozen=True)
class Listed:
    """Components or resources, each with its amount."""

    amounts: tuple[tuple[str, Number], ...]


FieldValue = Number | str | tuple[str, ...] | Listed | Duration | Rate | Units


@dataclass(frozen=True)
class ProductRow:
    """A product with the fields and attributes whose cells are filled."""

    name: str
    span: Span
    fields: Mapping[str, tuple[FieldValue, Span]]
    family: str | None = None  # What it has in the columns after `together by`.

    @property
    def machines(self) -> tuple[str, ...]:
        named = self.fields["machine"][0] if "machine" in self.fields else ()
        return named if isinstance(named, tuple) else ()


@dataclass
class MaterialRow:
    """A material with the fields that its rows give together."""

    span: Span
    fields: dict[str, tuple[FieldValue, Span]] = field(default_factory=dict)


@dataclass(frozen=True)
class ItemUnits:
    """The unit, such as "kg", that each item is counted in. The first table to give one for an item adds it."""

    known: dict[str, str] = field(default_factory=dict)
    materials: Collection[str] = ()


@dataclass(frozen=True)
class BillLine:
    """What one unit of a product takes of a component, in the component's unit."""

    amount: Number
    span: Span


@dataclass
class OpenOrder:
    """The part of an order that has not yet been taken out of a forecast."""

    due: Number  # In seconds from the start.
    quantity: Number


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
