"""A broken rule as data: where it is broken, by what, and by how much."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plant import Number
from lotsmith.model.plant.findings import slots_text
from lotsmith.model.plant.parts import Subject


@dataclass(frozen=True)
class Violation:
    """A rule that a plan breaks. Two are equal if their first four fields are.

    Attributes:
        rule: A short name for programs, such as "min_batch", "buffer" or "tool".
        slot: The first slot in which it is broken.
        message: What is wrong, in a sentence.
        machine: The machine that breaks it, or None for a rule on stock or on something shared.
        last: The last slot in which it is broken. By default that is `slot`.
        subject: What the rule is about, such as ("product", "Cap") or ("tool", "mold", "Front").
        machines: Every machine that is involved. By default that is `machine`.
        needed: What the plan comes to where it is worst, in slots or units. None if the rule measures nothing.
        allowed: The nearest amount that keeps the rule. It is above `needed` if the rule sets a minimum.
        detail: The message for a place that names the machine already. By default it is `message`.
    """

    rule: str
    slot: int
    message: str
    machine: str | None = None
    last: int = field(default=0, compare=False)
    subject: Subject = field(default=(), compare=False)
    machines: tuple[str, ...] = field(default=(), compare=False)
    needed: Number | None = field(default=None, compare=False)
    allowed: Number | None = field(default=None, compare=False)
    detail: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        own = () if self.machine is None else (self.machine,)
        vars(self).update(
            last=max(self.last, self.slot) if self.last else self.slot,
            machines=self.machines or own,
            detail=self.detail or self.message,
        )

    def __str__(self) -> str:
        return f"slot {self.slot}: {self.message}"

    def to_dict(self) -> dict[str, Any]:
        """The violation as it is written to JSON."""
        return {
            "rule": self.rule,
            "slot": self.slot,
            "message": self.message,
            "machine": self.machine,
            "last": self.last,
            "subject": list(self.subject),
            "machines": list(self.machines),
            "needed": _plain(self.needed),
            "allowed": _plain(self.allowed),
        }


def on_machine(
    machine: str,
    rule: str,
    slots: tuple[int, int],
    detail: str,
    configuration: str = "",
    needed: Number | None = None,
    allowed: Number | None = None,
) -> Violation:
    """A rule of one machine, broken from the first to the last of `slots`.

    Its subject is the configuration, or the machine itself if there is none.
    """
    first, last = slots
    return Violation(
        rule,
        first,
        f"{machine}: {detail}",
        machine,
        last=last,
        subject=("configuration", configuration) if configuration else ("machine", machine),
        needed=needed,
        allowed=allowed,
        detail=detail,
    )


def wrong_length(rule: str, stay: Stay, allowed: int, why: str) -> Violation:
    """A stay that is too short or too long."""
    detail = f"{stay.held} lasts {slots_text(stay.slots)}; {why}"
    return on_machine(stay.machine, rule, (stay.first, stay.last), detail, stay.configuration, stay.slots, allowed)


def in_time_order(violations: Iterable[Violation]) -> tuple[Violation, ...]:
    """Earliest first. Of those that are equal, only the longest is kept."""
    longest: dict[Violation, Violation] = {}
    for violation in violations:
        if violation.last > longest.setdefault(violation, violation).last:
            longest[violation] = violation
    return tuple(sorted(longest.values(), key=lambda violation: violation.slot))


def _plain(amount: Number | None) -> int | float | None:
    if amount is None:
        return None
    return float(amount) if amount % 1 else int(amount)
