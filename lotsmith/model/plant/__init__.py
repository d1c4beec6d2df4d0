"""The checked plant, and the parts that it is built from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

from lotsmith.model.plant.canonical import canonical_fields, completed_configurations
from lotsmith.model.plant.limits import MAX_ERRORS
from lotsmith.model.plant.orders import due_slot, products_with_orders
from lotsmith.model.plant.parts import (
    CHANGEOVER,
    CLEAN,
    CLOSED,
    EMPTY,
    IDLE,
    PAPER_WEIGHTS,
    RUN,
    TERMS,
    AgedStock,
    Amounts,
    Batch,
    Calendar,
    CalendarLine,
    CalendarRule,
    Changeover,
    Cleaning,
    ClockRange,
    Configuration,
    DateRange,
    Draft,
    Machine,
    Material,
    Number,
    Order,
    Pattern,
    Pin,
    PreviousBatches,
    Product,
    Range,
    Receipt,
    Resource,
    ResourceLimit,
    SlotRange,
    State,
    StateRule,
    Store,
    Subject,
    Time,
    Tool,
    TransitionRule,
    WeekRange,
    Weights,
    shown,
)
from lotsmith.model.plant.size import order_size_faults, size_faults
from lotsmith.model.plant.validation import faults
from lotsmith.model.plant.values import Normaliser
from lotsmith.support.diagnostics import PlantError

__all__ = [
    "CHANGEOVER",
    "CLEAN",
    "CLOSED",
    "EMPTY",
    "IDLE",
    "PAPER_WEIGHTS",
    "RUN",
    "TERMS",
    "AgedStock",
    "Amounts",
    "Batch",
    "Calendar",
    "CalendarLine",
    "CalendarRule",
    "Changeover",
    "Cleaning",
    "ClockRange",
    "Configuration",
    "DateRange",
    "Machine",
    "Material",
    "Number",
    "Order",
    "Pattern",
    "Pin",
    "Plant",
    "PreviousBatches",
    "Product",
    "Range",
    "Receipt",
    "Resource",
    "ResourceLimit",
    "SlotRange",
    "State",
    "StateRule",
    "Store",
    "Subject",
    "Time",
    "Tool",
    "TransitionRule",
    "WeekRange",
    "Weights",
    "due_slot",
    "shown",
]


@dataclass(frozen=True)
class Plant(Draft):
    """A plant and one planning horizon. Vary it with `dataclasses.replace`.

    Lists become tuples and floats become exact numbers. On a single machine, a product without a configuration gets
    its own. What is said of single machines is kept only where it differs from the rest.

    Attributes:
        time: The horizon.
        products: What is made and demanded.
        machines: The machines, with their opening states and working time.
        configurations: What can be mounted, and where. Each product is made by exactly one.
        changeovers: One for each ordered pair of configurations that share a machine. Those from and to EMPTY are
            optional. `changeover_on` gives the one that holds on a machine.
        resources: What runs, changeovers and cleanings share.
        states: How long idle lasts, and the plant's own states.
        transitions: Changes to the steps that are allowed between states.
        objective: The levels to minimise, the most important first.
        no_backorders: A plan with a backlog at the end of any period is infeasible.
        title: A name for reports.
        diagnostics: The warnings and notes from reading its file.
        origins: Where each part is written in that file.
        calendars: The working times that machines, resources and coverage name.
        tools: The physical things that configurations need.
        stores: The space that products share.
        orders: Whom the demand is for.
        run_between_changeovers: Once a machine has begun a changeover, but not one to EMPTY, it runs before another.
        materials: The items that are bought.
        receipts: The deliveries of materials and products.

    Raises:
        PlantError: For whatever a plant file would be refused for.
    """

    def __post_init__(self) -> None:
        values = Normaliser()
        vars(self).update(values.fields_of(self, ()))
        findings = values.findings
        if values.well_typed:
            vars(self).update(configurations=completed_configurations(self))
            # The checks fill the cached look-ups, so they get a copy: those of the Plant must see its final form.
            draft = Draft(**vars(self))
            findings += list(size_faults(draft)) or islice(faults(draft), MAX_ERRORS)
        if findings:
            raise PlantError(islice(dict.fromkeys(findings), MAX_ERRORS))
        vars(self).update({key: new for key, new in canonical_fields(draft).items() if new != getattr(self, key)})

    def with_orders(self, orders: Iterable[Order]) -> "Plant":
        """Adds customer orders, both to `orders` and to the demand.

        Args:
            orders: Each is added to its product's demand in the last slot that ends by its due time. If there is no
                such slot, it is taken off the product's stock.

        Returns:
            A new plant.

        Raises:
            PlantError: If an order is not sound, as when its product is unknown.
        """
        values = Normaliser()
        added = values.orders(orders)
        if findings := values.findings or list(order_size_faults(self, added)):
            raise PlantError(islice(dict.fromkeys(findings), MAX_ERRORS))
        return replace(self, products=products_with_orders(self, added), orders=(*self.orders, *added))
