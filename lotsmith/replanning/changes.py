"""What a new plan changes, in the slots that the previous one also covers."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import IDLE, State


@dataclass(frozen=True)
class Change:
    """A batch, changeover or other piece of work as it was and as it is. It lacks one if it is new or dropped."""

    machine: str
    work: State
    before: Segment | None
    after: Segment | None

    @property
    def kind(self) -> str:
        if self.before is None or self.after is None:
            return "dropped" if self.before else "added"
        if self.before.first != self.after.first:
            return "earlier" if self.after.first < self.before.first else "later"
        return "shorter" if self.after.slots < self.before.slots else "longer"

    @property
    def slot(self) -> int:
        return min(segment.first for segment in (self.before, self.after) if segment)

    def to_dict(self) -> dict[str, Any]:
        before, after = (segment.to_dict() if segment else None for segment in (self.before, self.after))
        return {"machine": self.machine, "change": self.kind, "before": before, "after": after}


def changes_between(old: Schedule, new: Schedule) -> tuple[Change, ...]:
    """Pairs each piece of work with the nearest of its kind, and lists those that differ in the order of time."""
    differing: dict[tuple[str, State], tuple[list[Segment], list[Segment]]] = defaultdict(lambda: ([], []))
    shared = set(old) & set(new)
    for side, schedule in enumerate((old, new)):
        for segment in schedule:
            if segment.state != IDLE and segment not in shared:
                differing[segment.machine, segment.held][side].append(segment)
    changes = []
    for (machine, work), (olds, news) in differing.items():
        for before, after in sorted(((b, a) for b in olds for a in news), key=lambda p: abs(p[0].first - p[1].first)):
            if before in olds and after in news:
                olds.remove(before)
                news.remove(after)
                changes.append(Change(machine, work, before, after))
        changes += [Change(machine, work, before, None) for before in olds]
        changes += [Change(machine, work, None, after) for after in news]
    return tuple(sorted(changes, key=lambda change: (change.slot, change.machine)))
