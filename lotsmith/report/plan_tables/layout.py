"""The columns of a plan's table, and what they hold."""

import re
from dataclasses import dataclass
from decimal import Decimal

from lotsmith.model.plant import Configuration, Number, Plant, Time
from lotsmith.model.plant.clock import is_dated, moment_after
from lotsmith.report.text import number
from lotsmith.report.wording import clock_label, time_of_day

SHEET = "Plan"
NAME_COLUMNS = ("machine", "state", "from", "configuration")
TIME_COLUMNS = ("start", "end", "first", "last")
PRODUCTS = "products"
AS_WRITTEN = "as written"

_WRITTEN = re.compile(r"slots (\d{1,9})\.\.(\d{1,9})(?: less (\d{1,9}) closed)? / ([^/]+?)((?: / \d+(?:\.\d+)?)*)")


@dataclass(frozen=True)
class Written:
    """A row's figures as they were written. A row says its length three ways, and this tells which one was edited."""

    first: int
    last: int
    when: str
    quantities: tuple[Decimal, ...]
    paused: int = 0  # The closed slots that the row spanned.

    def __str__(self) -> str:
        figures = (f"{quantity:f}" for quantity in self.quantities)
        paused = f" less {self.paused} closed" if self.paused else ""
        return " / ".join([f"slots {self.first}..{self.last}{paused}", self.when, *figures])

    @classmethod
    def parse(cls, text: str) -> "Written | None":
        if not (match := _WRITTEN.fullmatch(text)):
            return None
        quantities = tuple(map(Decimal, match[5].split("/")[1:]))
        return cls(int(match[1]), int(match[2]), match[4], quantities, int(match[3] or 0))


def quantity_columns(plant: Plant) -> list[str]:
    """One for each part of the configuration that makes most."""
    parts = max(len(configuration.makes) for configuration in plant.configurations)
    return ["quantity", *(f"quantity {part}" for part in range(2, parts + 1))]


def empty_text(plant: Plant) -> str:
    """What stands for nothing mounted. A blank cell will not do, since it continues from the row above."""
    text = "empty"
    taken = {name.casefold() for name in plant.configuration_named}
    while text in taken:
        text = f"({text})"
    return text


def products_text(configuration: Configuration) -> str:
    return " + ".join(configuration.makes)


def names_its_products(configuration: Configuration) -> bool:
    """Whether its runs fill the `products` column, which would otherwise repeat the configuration."""
    return configuration.makes != (configuration.name,)


def time_text(time: Time, slots: int) -> str:
    """When `slots` slots have passed, in a form that names one moment of the horizon."""
    if is_dated(time):
        return f"{moment_after(time, slots).date()} {time_of_day(time, slots)}"
    return clock_label(time, slots)


def when_text(time: Time, first: int, last: int) -> str:
    return f"{time_text(time, first - 1)} to {time_of_day(time, last)}"


def rounded(quantity: Number) -> Decimal:
    """As elsewhere, to two decimals. With three, a spreadsheet might take the point for a thousands separator."""
    return Decimal(number(quantity).replace(",", ""))
