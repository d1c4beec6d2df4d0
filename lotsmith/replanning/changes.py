"""Lists what a new plan changes, in the slots that the previous one also covers.

Batches and changeovers are compared as stays, so one that a closure interrupts is one piece of work.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from lotsmith.model.plan.schedule import Schedule, Segment, Stay, stays
from lotsmith.model.plant import IDLE, Plant, State


@dataclass(frozen=True)
class Change:
    """A batch, changeover or other piece of work as it was and as it is. It lacks one if it is new or dropped."""

    machine: str
    work: State
    before: Stay | None
    after: Stay | None
    released: bool = False  # In the new plan, it is a released batch.

    @property
    def kind(self) -> str:
        if self.before is None or self.after is None:
            return "dropped" if self.before else "added"
        if self.before.first != self.after.first:
            return "earlier" if self.after.first < self.before.first else "later"
        if self.before.slots == self.after.slots:
            return "earlier" if self.after.last < self.before.last else "later"
        return "shorter" if self.after.slots < self.before.slots else "longer"

    @property
    def slot(self) -> int:
        return min(stay.first for stay in (self.before, self.after) if stay)

    def to_dict(self) -> dict[str, Any]:
        before, after = (described_stay(stay) if stay else None for stay in (self.before, self.after))
        released = {"released": True} if self.released else {}
        return {"machine": self.machine, "change": self.kind, "before": before, "after": after, **released}


def changes_between(plant: Plant, old: Schedule, new: Schedule, released: Iterable[Stay] = ()) -> tuple[Change, ...]:
    """Pairs each piece of work with the nearest of its kind, and lists those that differ in the order of time."""
    differing: dict[tuple[str, State], tuple[list[Stay], list[Stay]]] = defaultdict(lambda: ([], []))
    sides = stays(plant, old), stays(plant, new)
    shared = set(map(_outline, sides[0])) & set(map(_outline, sides[1]))
    for side, plan in enumerate(sides):
        for stay in plan:
            if stay.state != IDLE and _outline(stay) not in shared:
                differing[stay.machine, stay.held][side].append(stay)
    changes = []
    for (machine, work), (olds, news) in differing.items():
        for before, after in sorted(((b, a) for b in olds for a in news), key=lambda p: abs(p[0].first - p[1].first)):
            if before in olds and after in news:
                olds.remove(before)
                news.remove(after)
                changes.append(Change(machine, work, before, after))
        changes += [Change(machine, work, before, None) for before in olds]
        changes += [Change(machine, work, None, after) for after in news]
    fixed = {(stay.machine, stay.first) for stay in released}
    changes = [replace(c, released=c.after is not None and (c.machine, c.after.first) in fixed) for c in changes]
    return tuple(sorted(changes, key=lambda change: (change.slot, change.machine)))


def _outline(stay: Stay) -> tuple[object, ...]:
    return stay.machine, stay.held, stay.first, stay.last, stay.slots


def described_stay(stay: Stay) -> dict[str, Any]:
    whole = Segment(stay.machine, stay.state, stay.configuration, stay.first, stay.last, stay.source)
    return whole.to_dict() | ({"open_slots": stay.slots} if stay.slots < whole.slots else {})
