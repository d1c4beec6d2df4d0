"""How a plan uses the shop: each machine's open time, what a batch takes, and its resources, tools and stores."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lotsmith.model.plan.holdings import Holding, Holdings
from lotsmith.model.plan.ledger import Account
from lotsmith.model.plan.rules import MachineAudit
from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plan.stock_changes import withdrawals
from lotsmith.model.plant import CHANGEOVER, CLEAN, RUN, Number, Plant, Product, Resource, Store, Tool


@dataclass(frozen=True)
class MachineUse:
    """Where a machine's open slots go. Those that are left are idle, or in a state of the plant's own."""

    machine: str
    open: int
    running: int
    changing: int
    batches: int
    changeovers: int
    cleaning: int

    def share(self, slots: int) -> float | None:
        """Of the open time, to whole per cent. None if the machine never opens."""
        return round(slots / self.open, 2) if self.open else None


def machine_use(audit: MachineAudit) -> MachineUse:
    slots = Counter[str]()
    for stay in audit.stays:
        slots[stay.state] += stay.slots
    batches = sum(stay.state == RUN for stay in audit.stays)
    changeovers = len(list(audit.changeovers()))
    cleaning = sum(stay.slots for stay in audit.cleanings())
    return MachineUse(audit.machine.name, slots.total(), slots[RUN], slots[CHANGEOVER], batches, changeovers, cleaning)


def is_cleaning(plant: Plant, stay: Stay) -> bool:
    """A plant without `cleaning` may have a state of its own that is called "clean"."""
    return stay.state == CLEAN and plant.has_cleaning


def taken_by(plant: Plant, batch: Stay, product: Product, slots: int | None = None) -> dict[str, Number]:
    """What a batch takes of each component of one of its products: in all, or in its first so many open slots."""
    slots = batch.slots if slots is None else slots
    return {
        component: each.per_slot * slots - each.returned * (slots == batch.slots)
        for component, amount in product.consumes
        for each in withdrawals(plant, product, amount, {batch.machine: [batch]})
    }


@dataclass(frozen=True, eq=False)
class ResourceUse:
    """How much of a resource is held in each slot, and how much there is. Index 0 is for slot 1."""

    resource: Resource
    held: np.ndarray
    available: np.ndarray


def resource_uses(holdings: Holdings) -> list[ResourceUse]:
    """Of the resources that are shown as amounts: all but those of which only changeovers hold one unit each."""
    plant = holdings.plant
    amounts = [
        *(configuration.uses_at(name) for configuration in plant.configurations for name in configuration.machines),
        *(machine.cleaning.uses for machine in plant.machines if machine.cleaning),
        *(changeover.amounts for changeover in plant.changeovers),
    ]
    names = {name for each in amounts for name, _ in each}
    return [
        ResourceUse(resource, holdings.held(resource).astype(float), holdings.available(resource).astype(float))
        for resource in plant.resources
        if resource.name in names or any(limit.units % 1 for limit in resource.limits) or resource.units % 1
    ]


def moving_tools(holdings: Holdings) -> dict[Tool, list[Holding]]:
    """The tools that more than one machine uses, each with its holdings in order of time."""
    return {tool: sorted(holdings.of(tool)) for tool in holdings.plant.tools if len(holdings.by_machine(tool)) > 1}


@dataclass(frozen=True, eq=False)
class StoreUse:
    """The space that is taken in a store at the end of each of `slots`, which are those that end a period."""

    store: Store
    slots: list[int]
    taken: np.ndarray

    @property
    def peak(self) -> float:
        return float(self.taken.max())

    @property
    def peak_slot(self) -> int:
        return self.slots[int(self.taken.argmax())]


def store_uses(plant: Plant, accounts: Iterable[Account]) -> list[StoreUse]:
    slots = plant.time.period_ends()
    taken = {store.name: np.zeros(len(slots)) for store in plant.stores}
    for account in accounts:
        if (store := account.product.store) is not None:
            taken[store] += np.maximum(period_stock(account), 0) * float(account.product.space)
    return [StoreUse(store, slots, taken[store.name]) for store in plant.stores]


def period_stock(account: Account) -> np.ndarray:
    """A product's stock at the end of each period. A backlog is negative."""
    return np.asarray(account.net[account.period_ends] / account.scale, dtype=float)
