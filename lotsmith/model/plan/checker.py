"""The checker: costs any plan in exact arithmetic, and lists the rules that it breaks.

Every plan passes through it before anyone sees it. It reads only the Plant, and shares no cost code with a solver, so
a solver's mistake shows as a disagreement. `rules` checks each machine, `ledger` works out stock, and `sharing` checks
resources, tools and stores.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any

from lotsmith.model.plan.batches import plan_changes
from lotsmith.model.plan.ledger import Account, accounts
from lotsmith.model.plan.rules import MachineAudit, Violation
from lotsmith.model.plan.schedule import Schedule, Segment, is_closed
from lotsmith.model.plan.sharing import StoreAudit, resource_violations, tool_violations
from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, TERMS, Number, Plant, shown


@dataclass(frozen=True)
class Verdict:
    """What the checker found. A plan with gaps, overlaps or unknown names cannot be costed, and has no terms.

    Attributes:
        violations: The rules that the plan breaks, earliest first.
        terms: The exact value of each term, such as "backorders", whether or not the objective counts it.
        levels: The exact value of each level of the objective.
        schedule: The plan in the plant's order of machines, with equal neighbours joined.
        valid: Whether the plan breaks no rule.
        objective: The value of the first level, or None if the plan cannot be costed.
    """

    violations: tuple[Violation, ...]
    terms: Mapping[str, Fraction]
    levels: tuple[Fraction, ...]
    schedule: Schedule = ()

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
    """Costs a plan and lists every rule that it breaks.

    Args:
        plant: The plant and horizon that the plan is for.
        schedule: Segments in any order, which give each machine one state in each slot, closed ones too.

    Returns:
        The verdict. A plan that breaks a rule raises nothing, and is still costed as written where that is possible.
    """
    ordered = sorted(schedule, key=lambda segment: segment.first)
    by_machine: dict[str, list[Segment]] = {machine.name: [] for machine in plant.machines}
    for segment in ordered:
        by_machine.get(segment.machine, []).append(segment)
    faults = [*_unknown_names(plant, ordered), *_coverage(plant.time.slots, by_machine)]
    if faults:
        return Verdict(_in_time_order(faults), {}, ())

    audits = [MachineAudit(plant, machine, _joined(by_machine[machine.name])) for machine in plant.machines]
    joined = tuple(segment for audit in audits for segment in audit.segments)
    faults = [fault for audit in audits for fault in audit.violations()]
    terms = dict.fromkeys(TERMS, Fraction(0))
    stores = {store.name: StoreAudit(plant, store) for store in plant.stores}
    for account in accounts(plant, joined):
        faults += _stock(plant, account)
        _add(terms, _product_terms(account))
        if account.product.store is not None:
            stores[account.product.store].add(account)
    for audit in audits:
        _add(terms, _machine_terms(audit))
    faults += [fault for store in stores.values() for fault in store.violations()]
    faults += [*resource_violations(plant, audits), *tool_violations(plant, audits)]
    levels = tuple(Fraction(level.total(terms)) for level in plant.objective)
    return Verdict(_in_time_order(faults), terms, levels, joined)


def _in_time_order(faults: list[Violation]) -> tuple[Violation, ...]:
    return tuple(sorted(dict.fromkeys(faults), key=lambda fault: fault.slot))


def _unknown_names(plant: Plant, segments: list[Segment]) -> Iterator[Violation]:
    fitting = {m.name: {EMPTY, *(c.name for c in plant.configurations_on(m.name))} for m in plant.machines}
    for segment in segments:
        names = fitting.get(segment.machine)
        if names is None:
            message = f"the plant has no machine '{segment.machine}'"
        elif segment.state == CHANGEOVER and segment.source is None:
            target = shown(segment.configuration)
            message = f"{segment.machine}: the changeover to {target} does not say what it comes from"
        elif not _is_state(plant, names, segment):
            message = f"{segment.machine} has no state {segment.held}"
            if segment.configuration in plant.configuration_named and segment.configuration not in names:
                message += f": {segment.configuration} does not fit it"
        else:
            continue
        yield Violation("unknown", segment.first, message, segment.machine)


def _is_state(plant: Plant, fitting: set[str], segment: Segment) -> bool:
    if segment.configuration not in fitting:
        return False
    if segment.state == CHANGEOVER:
        return segment.source in fitting and segment.source != segment.configuration
    kinds = (IDLE,) if segment.configuration == EMPTY else plant.own_kinds
    return segment.source is None and (segment.state in kinds or is_closed(plant, segment))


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
        if segment.state == joined[-1].state and segment.held == joined[-1].held:
            joined[-1] = replace(joined[-1], last=segment.last)
        else:
            joined.append(segment)
    return joined


def _stock(plant: Plant, account: Account) -> Iterator[Violation]:
    product = account.product
    for first, last in account.overflows():
        peak = float(account.quantity(account.at_period_ends(account.net, first, last).max()))
        above = "runs above" if plant.time.period == 1 else "ends a period above"
        message = f"{product.name} {above} its buffer of {float(product.buffer or 0):.10g}, reaching {peak:.10g}"
        yield Violation("buffer", first, message)
    for first, last in account.shortages() if plant.no_backorders else ():
        worst = -float(account.quantity(account.at_period_ends(account.net, first, last).min()))
        message = f"{product.name} is short until slot {last}, by up to {worst:.10g}, and no backorders are allowed"
        yield Violation("no_backorders", first, message)


def _add(terms: dict[str, Fraction], more: Mapping[str, Number]) -> None:
    for term, value in more.items():
        if value:  # Fractions are slow, and most terms are 0.
            terms[term] += value


def _product_terms(account: Account) -> dict[str, Number]:
    product = account.product
    on_hand = account.on_hand
    ends = account.period_ends
    return {
        "backorders": product.priority * account.quantity(account.backlog[ends].sum()),
        "uncovered": product.priority * account.quantity(account.uncovered[ends].sum()),
        "final_stock": account.quantity(on_hand[-1]),
        "holding_cost": product.holding_cost * account.quantity(on_hand[ends].sum()),
        "production_cost": account.production_cost,
    }


def _machine_terms(audit: MachineAudit) -> dict[str, Number]:
    return {
        "changeover_cost": sum(changeover.cost for changeover in audit.changeovers_begun()),
        "changeover_time": sum(stay.slots for stay in audit.stays if stay.state == CHANGEOVER),
        "idle_time": sum(stay.slots for stay in audit.stays if stay.state == IDLE),
        "plan_changes": plan_changes(audit.machine, audit.stays),
    }
