"""How a plan uses the shop: each machine's open time, where the tools are, and how full the stores get."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lotsmith.model.plan.ledger import Account
from lotsmith.model.plan.rules import MachineAudit
from lotsmith.model.plant import CHANGEOVER, RUN, Plant, Store, Tool


@dataclass(frozen=True)
class MachineUse:
    """Where a machine's open slots go. Those that are left are idle, or in a state of the plant's own."""

    machine: str
    open: int
    running: int
    changing: int
    batches: int
    changeovers: int

    def share(self, slots: int) -> float | None:
        """Of the open time, to whole per cent. None if the machine never opens."""
        return round(slots / self.open, 2) if self.open else None


def machine_use(audit: MachineAudit) -> MachineUse:
    slots = Counter[str]()
    for stay in audit.stays:
        slots[stay.state] += stay.slots
    batches = sum(stay.state == RUN for stay in audit.stays)
    under_way = any(stay.state == CHANGEOVER and stay.held == audit.start for stay in audit.stays[:1])
    changeovers = under_way + len(list(audit.changeovers_begun()))
    return MachineUse(audit.machine.name, slots.total(), slots[RUN], slots[CHANGEOVER], batches, changeovers)


@dataclass(frozen=True, order=True)
class Mounting:
    """A machine holds a tool from slot `first` to slot `last`."""

    first: int
    last: int
    machine: str


def moving_tools(plant: Plant, audits: Iterable[MachineAudit]) -> dict[Tool, list[Mounting]]:
    """The tools that more than one machine uses, each with its mountings."""
    return {tool: held for tool, held in mountings(plant, audits).items() if len({m.machine for m in held}) > 1}


def mountings(plant: Plant, audits: Iterable[MachineAudit]) -> dict[Tool, list[Mounting]]:
    """Where each tool is, in order of time."""
    needs = defaultdict(list)
    for tool in plant.tools:
        for name in tool.configurations:
            needs[name].append(tool)
    found: dict[Tool, list[Mounting]] = {tool: [] for tool in plant.tools}
    for audit in audits if found else ():
        machine = audit.machine.name
        for name, first, last in audit.mounted():
            for held in (found[tool] for tool in needs[name]):
                goes_on = held and held[-1].machine == machine and held[-1].last >= first - 1
                held.append(Mounting(held.pop().first if goes_on else first, last, machine))
    return {tool: sorted(held) for tool, held in found.items()}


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
