"""Costs any plan from the Plant in exact arithmetic, and lists the rules that it breaks."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from lotsmith.model.plan.ledger import Account, ledger, stretches
from lotsmith.model.plan.rules import MachineAudit, Violation, changeover_of
from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import CHANGEOVER, IDLE, TERMS, Plant


@dataclass(frozen=True)
class Verdict:
    """What the checker found. A plan with gaps, overlaps or unknown names cannot be costed, and has no terms."""

    violations: tuple[Violation, ...]
    terms: Mapping[str, Fraction]
    levels: tuple[Fraction, ...]
    schedule: Schedule = ()  # The plan in the plant's order, with equal neighbours joined.

    @property
    def valid(self) -> bool:
        return not self.violations

    @property
    def objective(self) -> float | None:
        return float(self.levels[0]) if self.levels else None

    def to_dict(self) -> dict[str, Any]:
        return {
            "valid": self.valid,
            "objective": self.objective,
            "levels": [float(level) for level in self.levels],
            "terms": {term: float(value) for term, value in self.terms.items()},
            "violations": [asdict(violation) for violation in self.violations],
        }


def verify(plant: Plant, schedule: Iterable[Segment]) -> Verdict:
    """Costs a plan and lists every rule that it breaks."""
    ordered = sorted(schedule, key=lambda segment: segment.first)
    by_machine: dict[str, list[Segment]] = {machine.name: [] for machine in plant.machines}
    for segment in ordered:
        by_machine.get(segment.machine, []).append(segment)
    faults = [*_unknown_names(plant, ordered), *_coverage(plant.time.slots, by_machine)]
    if faults:
        return Verdict(_in_time_order(faults), {}, ())

    audits = [MachineAudit(plant, machine, _joined(by_machine[machine.name])) for machine in plant.machines]
    joined = tuple(segment for audit in audits for segment in audit.segments)
    accounts = ledger(plant, joined).values()
    faults = [fault for audit in audits for fault in audit.violations()]
    faults += [fault for account in accounts for fault in _stock(plant, account)]
    faults += _resources(plant, joined)
    terms = _terms(audits, accounts, joined)
    levels = tuple(Fraction(level.total(terms)) for level in plant.objective)
    return Verdict(_in_time_order(faults), terms, levels, joined)


def _in_time_order(faults: list[Violation]) -> tuple[Violation, ...]:
    return tuple(sorted(dict.fromkeys(faults), key=lambda fault: fault.slot))


def _unknown_names(plant: Plant, segments: list[Segment]) -> Iterator[Violation]:
    mounts = {machine.name: {c.name for c in plant.configurations_on(machine.name)} for machine in plant.machines}
    for segment in segments:
        names = mounts.get(segment.machine)
        if names is None:
            message = f"the plant has no machine '{segment.machine}'"
        elif segment.state == CHANGEOVER and segment.source is None:
            message = f"{segment.machine}: the changeover to {segment.configuration} does not say what it comes from"
        elif segment.configuration not in names or not (
            segment.source in names and segment.source != segment.configuration
            if segment.state == CHANGEOVER
            else segment.state in plant.own_kinds and segment.source is None
        ):
            message = f"{segment.machine} has no state {segment.held}"
        else:
            continue
        yield Violation("unknown", segment.first, message, segment.machine)


def _coverage(slots: int, by_machine: Mapping[str, list[Segment]]) -> Iterator[Violation]:
    for machine, segments in by_machine.items():
        faults = []
        covered = 0
        for segment in segments:
            if not 1 <= segment.first <= segment.last <= slots:
                faults.append((segment.first, f"slots {segment.first} to {segment.last} are not within 1 to {slots}"))
            elif segment.first <= covered:
                faults.append((segment.first, f"two states in slots {segment.first} to {min(covered, segment.last)}"))
            elif segment.first > covered + 1:
                faults.append((covered + 1, f"no state in slots {covered + 1} to {segment.first - 1}"))
            covered = max(covered, segment.last)
        if covered < slots:
            faults.append((covered + 1, f"no state in slots {covered + 1} to {slots}"))
        yield from (Violation("cover", slot, f"{machine}: {message}", machine) for slot, message in faults)


def _joined(segments: list[Segment]) -> list[Segment]:
    joined = segments[:1]
    for segment in segments[1:]:
        if segment.held == joined[-1].held:
            joined[-1] = replace(joined[-1], last=segment.last)
        else:
            joined.append(segment)
    return joined


def _stock(plant: Plant, account: Account) -> Iterator[Violation]:
    product = account.product
    if product.buffer is not None:
        for first, last in stretches(account.running & (account.net > int(product.buffer * account.scale))):
            peak = float(account.quantity(account.net[first - 1 : last].max()))
            message = f"{product.name} runs above its buffer of {float(product.buffer):.10g}, reaching {peak:.10g}"
            yield Violation("buffer", first, message)
    if plant.no_backorders:
        for first, last in stretches(account.net < 0):
            worst = float(account.quantity(account.backlog[first - 1 : last].max()))
            message = f"{product.name} is short until slot {last}, by up to {worst:.10g}, and no backorders are allowed"
            yield Violation("no_backorders", first, message)


def _resources(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    for resource in plant.resources:
        holders = [
            segment
            for segment in schedule
            if segment.state == CHANGEOVER and resource.name in changeover_of(plant, segment.held).uses
        ]
        held = np.zeros(plant.time.slots, dtype=np.int64)
        for segment in holders:
            held[segment.first - 1 : segment.last] += 1
        for first, last in stretches(held > resource.units):
            machines = ", ".join(dict.fromkeys(s.machine for s in holders if s.first <= last and s.last >= first))
            needed = held[first - 1 : last].max()
            message = f"{resource.name} is needed {needed} at a time until slot {last}, but has {resource.units}"
            yield Violation("resource", first, f"{message} ({machines})")


def _terms(audits: list[MachineAudit], accounts: Iterable[Account], schedule: Schedule) -> dict[str, Fraction]:
    terms = dict.fromkeys(TERMS, Fraction(0))
    for account in accounts:
        product, on_hand = account.product, account.on_hand
        terms["backorders"] += product.priority * account.quantity(account.backlog.sum())
        terms["uncovered"] += product.priority * account.quantity(account.uncovered.sum())
        terms["final_stock"] += account.quantity(on_hand[-1])
        terms["holding_cost"] += product.holding_cost * account.quantity(on_hand.sum())
    terms["changeover_cost"] += sum(changeover.cost for audit in audits for changeover in audit.changeovers_begun())
    terms["changeover_time"] += sum(segment.slots for segment in schedule if segment.state == CHANGEOVER)
    terms["idle_time"] += sum(segment.slots for segment in schedule if segment.state == IDLE)
    return terms
