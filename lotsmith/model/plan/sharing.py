"""The checker's rules for what machines and products share: resources, tools and stores."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lotsmith.model.plan.ledger import Account, stretches
from lotsmith.model.plan.rules import MachineAudit, Violation
from lotsmith.model.plant import CHANGEOVER, Plant, Store
from lotsmith.model.plant.findings import listed
from lotsmith.model.plant.working_time import units_by_slot

# For each machine, the first and last slot of each stretch in which it holds something.
Holdings = Mapping[str, list[tuple[int, int]]]


class _Clash(NamedTuple):
    """A stretch in which more is needed than there is. The counts are those of its worst slot."""

    first: int
    last: int
    needed: int
    available: int
    machines: str


def resource_violations(plant: Plant, audits: Sequence[MachineAudit]) -> Iterator[Violation]:
    holdings: dict[str, Holdings] = {resource.name: defaultdict(list) for resource in plant.resources}
    for audit in audits if holdings else ():
        for stay in audit.stays:
            for name in audit.changeover(stay.held).uses if stay.state == CHANGEOVER else ():
                holdings[name][stay.machine].extend((segment.first, segment.last) for segment in stay.segments)
    for resource in plant.resources:
        for clash in _clashes(holdings[resource.name], np.array(units_by_slot(plant, resource))):
            need = f"{clash.needed} at a time until slot {clash.last}, but has {clash.available}"
            if not clash.available:
                need = f"until slot {clash.last}, but is not available"
            yield Violation("resource", clash.first, f"{resource.name} is needed {need} ({clash.machines})")


def tool_violations(plant: Plant, audits: Sequence[MachineAudit]) -> Iterator[Violation]:
    holdings: list[Holdings] = [defaultdict(list) for _ in plant.tools]
    needs = defaultdict(list)
    for tool, holding in zip(plant.tools, holdings, strict=True):
        for name in tool.configurations:
            needs[name].append(holding)
    for audit in audits if holdings else ():
        for name, first, last in audit.mounted():
            for holding in needs.get(name, ()):
                holding[audit.machine.name].append((first, last))
    for tool, holding in zip(plant.tools, holdings, strict=True):
        for clash in _clashes(holding, np.full(plant.time.slots, tool.copies)):
            there = "there is only one" if tool.copies == 1 else f"there are only {tool.copies}"
            held = f"is on {clash.needed} machines at once until slot {clash.last}"
            yield Violation("tool", clash.first, f"{tool.attribute} {tool.name} {held}, but {there} ({clash.machines})")


def _clashes(holdings: Holdings, available: np.ndarray) -> Iterator[_Clash]:
    if len(holdings) <= available.min():
        return
    holds = np.zeros((len(holdings), len(available)), dtype=bool)
    for row, held in zip(holds, holdings.values(), strict=True):
        for first, last in held:
            row[first - 1 : last] = True
    needed = holds.sum(axis=0)
    excess = needed - available
    for first, last in stretches(excess > 0):
        worst = first - 1 + int(excess[first - 1 : last].argmax())
        involved = np.asarray(holds[:, first - 1 : last].any(axis=1))
        machines = listed([name for name, holding in zip(holdings, involved, strict=True) if holding])
        yield _Clash(first, last, int(needed[worst]), int(available[worst]), machines)


class StoreAudit:
    """Adds up the space taken in a store at the end of each period, as the accounts of its products come in."""

    def __init__(self, plant: Plant, store: Store) -> None:
        self.store = store
        self.slots = plant.time.period_ends()
        # Whole numbers over `scale`: the space taken under the plan, and had nothing been made.
        self.scale = store.capacity.denominator
        self.taken = np.zeros((2, len(self.slots)), dtype=np.int64)

    def add(self, account: Account) -> None:
        space = Fraction(account.product.space, account.scale)
        finer = (space * self.scale).denominator
        self.scale *= finer
        net = np.stack([account.net, account.net - account.output.cumsum()])[:, account.period_ends]
        on_hand = np.maximum(net, 0)
        weight = int(space * self.scale)
        if (int(self.taken.max()) + 1) * finer + (int(on_hand.max()) + 1) * weight >= 2**63:
            self.taken = self.taken.astype(object)
            on_hand = on_hand.astype(object)
        self.taken = self.taken * finer + on_hand.astype(self.taken.dtype) * weight

    def violations(self) -> Iterable[Violation]:
        (taken, unmade) = self.taken
        store = self.store
        for first, last in stretches((taken > unmade) & (taken > int(store.capacity * self.scale))):
            peak = int(taken[first - 1 : last].max()) / self.scale
            until = f" until slot {self.slots[last - 1]}" * (last > first)
            message = f"{store.name} is above its capacity of {float(store.capacity):.10g}{until}, reaching {peak:.10g}"
            yield Violation("store", self.slots[first - 1], message)
