"""What a plant buys, and what arrives from outside it."""

import datetime as dt
from dataclasses import dataclass

from lotsmith.model.plant.parts.base import Number, Part


@dataclass(frozen=True)
class AgedStock(Part):
    """A part of an item's opening stock that has used up some of its shelf life.

    Attributes:
        quantity: How much it is. The item's `stock` includes it.
        age: It arrived so many slots before the rest of the opening stock.
    """

    quantity: Number
    age: int


@dataclass(frozen=True)
class Material(Part):
    """An item that is bought, not made.

    Attributes:
        name: Its name, which no product may have.
        stock: The opening stock.
        holding_cost: The cost of a unit on hand at the end of a period.
        shelf_life: As in a Product.
        waste_cost: The cost of a unit that expires.
        aged: As in a Product.
    """

    name: str
    stock: Number = 0
    holding_cost: Number = 0
    shelf_life: int | None = None
    waste_cost: Number = 1
    aged: tuple[AgedStock, ...] = ()


@dataclass(frozen=True)
class Receipt(Part):
    """A delivery of a material or a product. It arrives in the first slot that begins at or after its time.

    Attributes:
        item: The item's name.
        quantity: How much arrives.
        at: A date and time, or the number of a slot, meaning its end.
        number: The number of the purchase order.
    """

    item: str
    quantity: Number
    at: dt.datetime | int
    number: str | None = None
