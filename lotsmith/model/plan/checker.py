"""The checker: costs any plan in exact arithmetic, and lists the rules that it breaks.

Every plan passes through it before anyone sees it. It reads only the Plant, and shares no cost code with a solver, so
a solver's mistake shows as a disagreement. `rules` checks each machine, `ledger` works out stock, and `sharing` checks
resources, tools and stores. `Evaluation` keeps what they find, for callers that want more than the verdict.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain
from typing import Any

from lotsmith.model.plan.batches import plan_changes
from lotsmith.model.plan.holdings import Holdings
from lotsmith.model.plan.ledger import (
    Account,
    accounts_of,
    material_accounts_of,
    runs_behind_stock,
    runs_by_product,
    runs_during,
)
from lotsmith.model.plan.orders import QueuedOrder, lateness_terms, order_queues
from lotsmith.model.plan.overlaps import overlapping
from lotsmith.model.plan.rules import MachineAudit
from lotsmith.model.plan.schedule import Schedule, Segment, is_closed
from lotsmith.model.plan.sharing import StoreAudit, clashes, work_without_tools
from lotsmith.model.plan.violation import Violation, in_time_order, on_machine
from lotsmith.model.plant import CHANGEOVER, CLEAN, EMPTY, IDLE, RUN, TERMS, Number, Plant, shown
from lotsmith.model.plant.findings import figure, listed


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
            "violations": [violation.to_dict() for violation in self.violations],
        }


def verify(plant: Plant, schedule: Iterable[Segment]) -> Verdict:
    """Costs a plan and lists every rule that it breaks.

    Args:
        plant: The plant and horizon that the plan is for.
        schedule: Segments in any order, which give each machine one state in each slot, closed ones too.

    Returns:
        The verdict. A plan that breaks a rule raises nothing, and is still costed as written where that is possible.
    """
    audits, unreadable = audit_machines(plant, schedule)
    if unreadable:
        return Verdict(unreadable, {}, ())
    runs = runs_by_product(plant, (stay for audit in audits for stay in audit.stays))
    return verdict_of(plant, audits, chain(accounts_of(plant, runs), material_accounts_of(plant, runs)))


def audit_machines(plant: Plant, schedule: Iterable[Segment]) -> tuple[list[MachineAudit], tuple[Violation, ...]]:
    """Each machine's part of a plan. If the plan has gaps, overlaps or unknown names, those come back instead."""
    ordered = sorted(schedule, key=lambda segment: segment.first)
    by_machine: dict[str, list[Segment]] = {machine.name: [] for machine in plant.machines}
    for segment in ordered:
        by_machine.get(segment.machine, []).append(segment)
    faults = list(_unknown_names(plant, ordered))
    for name, segments in by_machine.items():
        faults += _coverage(name, segments, plant.time.slots)
    if faults:
        return [], in_time_order(faults)
    return [MachineAudit(plant, machine, _joined(by_machine[machine.name])) for machine in plant.machines], ()


def verdict_of(
    plant: Plant,
    audits: Sequence[MachineAudit],
    accounts: Iterable[Account],
    holdings: Holdings | None = None,
    queues: Mapping[str, Sequence[QueuedOrder]] | None = None,
) -> Verdict:
    """Reads the account of each product and material once and keeps none, so they may come one at a time.

    The holdings and the queues of orders are made if none are given.
    """
    queues = order_queues(plant) if queues is None else queues
    faults = [fault for audit in audits for fault in audit.violations()]
    terms = dict.fromkeys(TERMS, Fraction(0))
    stores = {store.name: StoreAudit(plant, store) for store in plant.stores}
    for account in accounts:
        faults += _overflows(plant, account)
        faults += _missing_components(account)
        _add(terms, _item_terms(account))
        name = account.product.name
        if name not in plant.product_named:
            continue
        if plant.no_backorders:
            faults += _shortages(account, plant.configuration_making[name].machines)
        _add(terms, _product_terms(account))
        if name in queues:
            _add(terms, lateness_terms(plant.time, queues[name], account))
        if account.product.store is not None:
            stores[account.product.store].add(account)
    for audit in audits:
        _add(terms, _machine_terms(audit))
    faults += [fault for store in stores.values() for fault in store.violations()]
    faults += clashes(holdings or Holdings(plant, audits))
    faults += work_without_tools(plant, audits)
    levels = tuple(Fraction(level.total(terms)) for level in plant.objective)
    schedule = tuple(segment for audit in audits for segment in audit.segments)
    return Verdict(in_time_order(faults), terms, levels, schedule)


def _unknown_names(plant: Plant, segments: list[Segment]) -> Iterator[Violation]:
    fitting = {m.name: {EMPTY, *(c.name for c in plant.configurations_on(m.name))} for m in plant.machines}
    for segment in segments:
        machine = segment.machine
        names = fitting.get(machine)
        if names is None:
            message = f"the plant has no machine '{machine}'"
            yield Violation("unknown", segment.first, message, machine, segment.last, ("machine", machine))
        elif segment.state == CHANGEOVER and segment.source is None:
            detail = f"the changeover to {shown(segment.configuration)} does not say what it comes from"
            yield on_machine(machine, "unknown", (segment.first, segment.last), detail, segment.configuration)
        elif not _is_state(plant, names, segment):
            message = f"{machine} has no state {segment.held}"
            if segment.configuration in plant.configuration_named and segment.configuration not in names:
                message += f": {segment.configuration} does not fit it"
            subject = ("configuration", segment.configuration) if segment.configuration else ("machine", machine)
            yield Violation("unknown", segment.first, message, machine, segment.last, subject)


def _is_state(plant: Plant, fitting: set[str], segment: Segment) -> bool:
    if segment.configuration not in fitting:
        return False
    if segment.state == CHANGEOVER:
        return segment.source in fitting and segment.source != segment.configuration
    kinds = (IDLE,) if segment.configuration == EMPTY else plant.kinds_on(segment.machine)
    return segment.source is None and (segment.state in kinds or is_closed(plant, segment))


def _coverage(machine: str, segments: list[Segment], slots: int) -> Iterator[Violation]:
    def miscounted(first: int, last: int, states: int) -> Violation:
        detail = f"{'two states' if states else 'no state'} in slots {first} to {last}"
        return on_machine(machine, "cover", (first, last), detail, needed=states, allowed=1)

    covered = 0
    for segment in segments:
        if not 1 <= segment.first <= segment.last <= slots:
            detail = f"slots {segment.first} to {segment.last} are not within 1 to {slots}"
            yield on_machine(machine, "cover", (segment.first, segment.last), detail)
        elif segment.first <= covered:
            yield miscounted(segment.first, min(covered, segment.last), 2)
        elif segment.first > covered + 1:
            yield miscounted(covered + 1, segment.first - 1, 0)
        covered = max(covered, segment.last)
    if covered < slots:
        yield miscounted(covered + 1, slots, 0)


def _joined(segments: list[Segment]) -> list[Segment]:
    joined = segments[:1]
    for segment in segments[1:]:
        if segment.state == joined[-1].state and segment.held == joined[-1].held:
            joined[-1] = replace(joined[-1], last=segment.last)
        else:
            joined.append(segment)
    return joined


def _overflows(plant: Plant, account: Account) -> Iterator[Violation]:
    product = account.product
    above = "runs above" if plant.time.period == 1 else "ends a period above"
    for first, last in account.overflows():
        peak = account.quantity(account.at_period_ends(account.net, first, last).max())
        runs = runs_behind_stock(plant.time, product, account.runs, first, last)
        yield Violation(
            "buffer",
            first,
            f"{product.name} {above} its buffer of {float(product.buffer or 0):.10g}, reaching {float(peak):.10g}",
            last=last,
            subject=("product", product.name),
            machines=tuple(dict.fromkeys(run.machine for run in runs)),
            needed=peak,
            allowed=product.buffer,
        )
    if account.overflows_at_end():
        coming = account.quantity(int(account.net[-1]) + account.on_its_way)
        first = max(plant.time.slots - product.lead_time + 1, 1)
        yield Violation(
            "buffer",
            plant.time.slots,
            f"{product.name} will be above its buffer of {figure(product.buffer or 0)} with what is on its way, "
            f"reaching {figure(coming)}",
            subject=("product", product.name),
            machines=tuple(dict.fromkeys(run.machine for run in runs_during(account.runs, first, plant.time.slots))),
            needed=coming,
            allowed=product.buffer,
        )


def _missing_components(account: Account) -> Iterator[Violation]:
    name = account.product.name
    for first, last in account.missing_as_component():
        worst = -account.quantity(account.net[first - 1 : last].min())
        runs = [each.batch for each in account.withdrawals if overlapping(each.batch.segments, first, last)]
        running = list(dict.fromkeys(run.configuration for run in runs))
        verb = "runs" if len(running) == 1 else "run"
        yield Violation(
            "component",
            first,
            f"{listed(running)} {verb} without enough {name} until slot {last}; up to {figure(worst)} is missing",
            last=last,
            subject=("component", name),
            machines=tuple(dict.fromkeys(run.machine for run in runs)),
            needed=worst,
            allowed=0,
        )


def _shortages(account: Account, machines: tuple[str, ...]) -> Iterator[Violation]:
    name = account.product.name
    for first, last in account.shortages():
        worst = -account.quantity(account.at_period_ends(account.net, first, last).min())
        yield Violation(
            "no_backorders",
            first,
            f"{name} is short until slot {last}, by up to {float(worst):.10g}, and no backorders are allowed",
            last=last,
            subject=("product", name),
            machines=machines,
            needed=worst,
            allowed=0,
        )


def _add(terms: dict[str, Fraction], more: Mapping[str, Number]) -> None:
    for term, value in more.items():
        if value:  # Fractions are slow, and most terms are 0.
            terms[term] += value


def _item_terms(account: Account) -> dict[str, Number]:
    """The terms that materials have too."""
    item = account.product
    terms: dict[str, Number] = {}
    if item.holding_cost:
        terms["holding_cost"] = item.holding_cost * account.quantity(account.on_hand[account.period_ends].sum())
    if item.shelf_life is not None:
        terms["expired"] = item.waste_cost * account.quantity(account.expired.sum())
    return terms


def _product_terms(account: Account) -> dict[str, Number]:
    product = account.product
    ends = account.period_ends
    return {
        "backorders": product.priority * account.quantity(account.backlog[ends].sum()),
        "uncovered": product.priority * account.quantity(account.uncovered[ends].sum()),
        "final_stock": account.quantity(max(int(account.net[-1]), 0) + account.on_its_way),
        "production_cost": account.production_cost,
    }


def _machine_terms(audit: MachineAudit) -> dict[str, Number]:
    begun = [stay for stay in audit.stays if not (stay.leads and stay.held == audit.start)]
    cleanings = audit.cleanings()
    cleaning_cost = audit.machine.cleaning.cost if audit.machine.cleaning else 0
    changeover_cost = sum(planned.cost for planned in audit.changeovers())
    changeover_time = sum(stay.slots for stay in audit.stays if stay.state == CHANGEOVER)
    mounted = audit.plant.configuration_named
    return {
        "changeover_cost": changeover_cost + cleaning_cost * sum(stay.state == CLEAN for stay in begun),
        "changeover_time": changeover_time + sum(stay.slots for stay in cleanings),
        "batch_cost": sum(mounted[stay.configuration].batch_cost for stay in begun if stay.state == RUN),
        "idle_time": sum(stay.slots for stay in audit.stays if stay.state == IDLE),
        "plan_changes": plan_changes(audit.machine, audit.stays),
    }
