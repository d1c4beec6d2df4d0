"""The checker's rules for what machines and products share: resources, tools and stores."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product

import numpy as np

from lotsmith.model.plan.holdings import Holdings, Shared, subject_of
from lotsmith.model.plan.ledger import Account, stretches
from lotsmith.model.plan.overlaps import overlapping
from lotsmith.model.plan.rules import MachineAudit
from lotsmith.model.plan.violation import Violation
from lotsmith.model.plant import CHANGEOVER, RUN, Number, Plant, Store, Tool
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.findings import figure, listed


def clashes(holdings: Holdings) -> Iterator[Violation]:
    """Each stretch in which machines hold more of a resource or a tool than there is, with its worst slot's amounts."""
    for subject, shared in holdings.shared.items():
        available = holdings.available(shared)
        most = sum(max(holding.amount for holding in own) for own in holdings.by_machine(shared).values())
        if most <= available.min():
            continue
        held = holdings.held(shared)
        excess = held - available
        for first, last in stretches(excess > 0):
            worst = first - 1 + int(excess[first - 1 : last].argmax())
            needed = held.item(worst)
            allowed = available.item(worst)
            machines = tuple(dict.fromkeys(holding.machine for holding in holdings.during(shared, first, last)))
            yield Violation(
                "tool" if isinstance(shared, Tool) else "resource",
                first,
                f"{_clash_text(shared, last, needed, allowed)} ({listed(machines)})",
                last=last,
                subject=subject,
                machines=machines,
                needed=needed,
                allowed=allowed,
            )


def _clash_text(shared: Shared, last: int, needed: Number, allowed: Number) -> str:
    if isinstance(shared, Tool):
        there = "there is only one" if allowed == 1 else f"there are only {allowed}"
        return f"{shared.attribute} {shared.name} is on {needed} machines at once until slot {last}, but {there}"
    if not allowed:
        return f"{shared.name} is needed until slot {last}, but is not available"
    return f"{shared.name} is needed {figure(needed)} at a time until slot {last}, but has {figure(allowed)}"


def work_without_tools(plant: Plant, audits: Sequence[MachineAudit]) -> Iterator[Violation]:
    """Each run with a tool that is away, and each changeover to one."""
    for tool in (tool for tool in plant.tools if tool.away):
        away = [slots for during in tool.away for slots in overlapped_slots(plant.time, during)]
        for audit, slots in product(audits, away):
            for segment in overlapping(audit.segments, slots[0], slots[-1]):
                if segment.state in (RUN, CHANGEOVER) and segment.configuration in tool.configurations:
                    detail = f"{segment.held} needs {tool.attribute} {tool.name}, which is away"
                    yield Violation(
                        "away",
                        max(segment.first, slots[0]),
                        f"{segment.machine}: {detail}",
                        segment.machine,
                        last=min(segment.last, slots[-1]),
                        subject=subject_of(tool),
                        detail=detail,
                    )


class StoreAudit:
    """Adds up the space taken in a store at the end of each period, as the accounts of its products come in."""

    def __init__(self, plant: Plant, store: Store) -> None:
        self.plant = plant
        self.store = store
        self.slots = plant.time.period_ends()
        # Whole numbers over `scale`: the space taken under the plan, and had nothing been made.
        self.scale = store.capacity.denominator
        self.taken = np.zeros((2, len(self.slots)), dtype=np.int64)
        # By machine, the first slot in which it runs any of the store's products, or gives one back.
        self.filling_from: dict[str, int] = {}

    def add(self, account: Account) -> None:
        space = Fraction(account.product.space, account.scale)
        finer = (space * self.scale).denominator
        self.scale *= finer
        net = np.stack([account.net, account.unmade_net])[:, account.period_ends]
        on_hand = np.maximum(net, 0)
        weight = int(space * self.scale)
        if (int(self.taken.max()) + 1) * finer + (int(on_hand.max()) + 1) * weight >= 2**63:
            self.taken = self.taken.astype(object)
            on_hand = on_hand.astype(object)
        self.taken = self.taken * finer + on_hand.astype(self.taken.dtype) * weight
        for run in [*(runs[0] for runs in account.runs.values()), *account.refilling]:
            self.filling_from[run.machine] = min(run.first, self.filling_from.get(run.machine, run.first))

    def violations(self) -> Iterator[Violation]:
        taken, unmade = self.taken
        store = self.store
        for begin, end in stretches((taken > unmade) & (taken > int(store.capacity * self.scale))):
            first = self.slots[begin - 1]
            last = self.slots[end - 1]
            peak = Fraction(int(taken[begin - 1 : end].max()), self.scale)
            until = f" until slot {last}" if last > first else ""
            above = f"above its capacity of {float(store.capacity):.10g}{until}"
            yield Violation(
                "store",
                first,
                f"{store.name} is {above}, reaching {float(peak):.10g}",
                last=last,
                subject=("store", store.name),
                machines=self._filled_by(last),
                needed=peak,
                allowed=store.capacity,
            )

    def _filled_by(self, slot: int) -> tuple[str, ...]:
        """The machines that have run any of its products by the end of a slot."""
        return tuple(name for name in self.plant.machine_named if self.filling_from.get(name, slot + 1) <= slot)
