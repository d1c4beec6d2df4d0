"""A plan as text for a planner: what each machine does and when, what runs short, and what it costs.

A plan too long to read in a terminal is summed up, with a line that says how to see the rest.
"""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from lotsmith.model.plan.checker import Verdict
from lotsmith.model.plan.ledger import accounts
from lotsmith.model.plan.result import Result
from lotsmith.model.plan.rules import MachineAudit, Violation
from lotsmith.model.plan.schedule import Schedule, is_closed
from lotsmith.model.plant import CHANGEOVER, TERMS, Plant, Time, shown
from lotsmith.report import usage, wording
from lotsmith.report.text import Cell, counted, number, percent, printable, table
from lotsmith.report.wording import clock_label, duration_label, proof_label, stock_moment

INDENT = "  "
MOST_ROWS = 200  # A plan with more batches, changeovers and waits is summed up.
MOST_ROWS_IN_SUMMARY = 12  # Of each list that is not by machine.
MOST_PERIODS = 26


def describe_result(result: Result, *, full: bool = False, written: Sequence[str] = ()) -> str:
    """The outcome comes last, where it stays in view. `written` names the files that hold the whole plan."""
    plant = result.plant
    parts = [*_plan(plant, result.schedule, result.terms, full, written), *_broken_rules(plant, result.violations)]
    return "\n\n".join([*parts, "\n".join(map(printable, _outcome(result)))])


def describe_verdict(plant: Plant, verdict: Verdict, *, full: bool = False, written: Sequence[str] = ()) -> str:
    parts = [*_plan(plant, verdict.schedule, verdict.terms, full, written), *_broken_rules(plant, verdict.violations)]
    finding = "keeps every rule" if verdict.valid else f"breaks {counted(len(verdict.violations), 'rule')}"
    cost = f"Objective {_levels(verdict.levels)}." if verdict.levels else "It cannot be costed as it stands."
    if any(violation.rule == "cover" for violation in verdict.violations):
        cost += (
            "\nEach machine needs one state in every slot. Where states overlap or pass the horizon, shorten one;"
            "\nwhere slots have none, lengthen a batch or add an idle row."
        )
    return "\n\n".join([*parts, f"The plan {finding}. {cost}"])


def _outcome(result: Result) -> Iterator[str]:
    how = f"({result.backend}, {result.seconds:.2f} s)"
    if (claim := result.solver_claim) and claim.objective is not None:
        worth = f"{number(claim.objective)} ({claim.status}, bound {number(claim.bound)})"
        yield f"The printed equations are another problem. In them this plan is worth {worth}."
    if result.status == "infeasible":
        yield f"Status: infeasible. No plan keeps every rule {how}"
    elif result.status == "optimal":
        yield f"Status: optimal. Objective {_levels(result.levels)} {how}"
    else:
        value = "No plan" if result.objective is None else f"Objective {_levels(result.levels)}"
        yield f"Status: {result.status}. {value}, {proof_label(result)} {how}"
        if result.reason:
            yield f"Stopped: {result.reason}"


def _levels(levels: Sequence[float | Fraction]) -> str:
    return " then ".join(map(number, levels))


def _plan(
    plant: Plant, schedule: Schedule, terms: Mapping[str, float | Fraction], full: bool, written: Sequence[str]
) -> Iterator[str]:
    if not schedule:
        return
    if plant.title:
        yield printable(plant.title)
    audits = wording.audits(plant, schedule)
    full = full or sum(len(audit.stays) for audit in audits) <= MOST_ROWS
    for audit in audits if full else ():
        yield _section(audit.machine.name, ("From", "To", "Slots", "Lasts", "State", "Makes"), [*_machine_rows(audit)])
    if not full or any(is_closed(plant, segment) for segment in schedule):
        yield _load(plant.time, audits)
    if full:
        yield from _tools(plant, audits)
    if full and plant.time.period > 1:
        yield _stock_by_period(plant, schedule)
    if plant.stores:
        yield _stores(plant, schedule)
    yield _shortages(plant, schedule, full)
    yield _costs(plant, terms)
    if not full:
        where = f"is in {', '.join(written)}" if written else "is written by -o plan.html or -o plan.xlsx"
        yield printable(f"This is a summary. The whole plan {where}, and --full prints it.")


def _section(title: str, headers: Sequence[str], rows: Sequence[Sequence[Cell]], *, full: bool = True) -> str:
    kept = rows if full else rows[:MOST_ROWS_IN_SUMMARY]
    rest = f"\n{INDENT}and {len(rows) - len(kept):,} more" if len(kept) < len(rows) else ""
    return f"{printable(title)}\n{table(headers, kept, INDENT)}{rest}"


def _machine_rows(audit: MachineAudit) -> Iterator[list[Cell]]:
    plant, time = audit.plant, audit.plant.time
    changeovers = {planned.first: planned for planned in wording.changeovers_on(audit)}
    for entry in wording.listing(audit):
        begins, ends = clock_label(time, entry.first - 1), clock_label(time, entry.last)
        state = f"{entry.state} {shown(entry.configuration)}" if entry.state in plant.own_kinds else entry.state
        if planned := changeovers.get(entry.first):
            way = planned.changeover
            uses = f" ({', '.join(way.uses)})" if way.uses and planned.slots else ""
            changeover = f"{CHANGEOVER} {shown(way.source)} -> {shown(way.target)}{uses}"
            if planned.slots:
                state = changeover
            else:
                yield [begins, begins, "", duration_label(time, 0), changeover, ""]
        if paused := wording.paused_slots(entry):
            state += f", closed for {duration_label(time, paused)}"
        made = wording.quantities(plant, entry)
        named = len(made) > 1 or entry.configuration not in made
        makes = ", ".join(f"{number(amount)} {name}" if named else number(amount) for name, amount in made.items())
        slots = f"{entry.first}-{entry.last}" if entry.last > entry.first else str(entry.first)
        yield [begins, ends, slots, duration_label(time, entry.slots), state, makes]


def _load(time: Time, audits: Sequence[MachineAudit]) -> str:
    rows: list[list[Cell]] = [
        [
            use.machine,
            duration_label(time, use.open, days=False),
            percent(use.share(use.running)),
            percent(use.share(use.changing)),
            use.batches,
            use.changeovers,
        ]
        for use in map(usage.machine_use, audits)
    ]
    headers = ("Machine", "Open", "Running", "Changing over", "Batches", "Changeovers")
    return _section("Load, as a share of open time", headers, rows)


def _tools(plant: Plant, audits: Sequence[MachineAudit]) -> Iterator[str]:
    rows: list[list[Cell]] = [
        [f"{tool.attribute} {tool.name}", held.machine, wording.stretch_label(plant.time, held.first, held.last)]
        for tool, mountings in usage.moving_tools(plant, audits).items()
        for held in mountings
    ]
    if rows:
        yield _section("Tools on more than one machine", ("Tool", "Machine", "When"), rows)


def _stock_by_period(plant: Plant, schedule: Schedule) -> str:
    ends = plant.time.period_ends()
    shown_ends = ends[:MOST_PERIODS]
    rows: list[list[Cell]] = [
        [account.product.name, *usage.period_stock(account)[:MOST_PERIODS].tolist()]
        for account in accounts(plant, schedule)
    ]
    which = "each period" if ends == shown_ends else f"the first {MOST_PERIODS} of {len(ends):,} periods"
    headers = ("Product", *(wording.period_label(plant.time, slot) for slot in shown_ends))
    return _section(f"Stock at the end of {which}; a backlog is negative", headers, rows)


def _stores(plant: Plant, schedule: Schedule) -> str:
    rows: list[list[Cell]] = [
        [use.store.name, use.store.capacity, use.peak, stock_moment(plant.time, use.peak_slot)]
        for use in usage.store_uses(plant, accounts(plant, schedule))
    ]
    return _section("Stores", ("Store", "Capacity", "Most taken", "At"), rows)


def _shortages(plant: Plant, schedule: Schedule, full: bool) -> str:
    time, found = plant.time, wording.shortages(accounts(plant, schedule))
    if not found:
        return "No product runs short." if time.period == 1 else "No product is short at the end of a period."
    title = "Shortages"
    if not full and len(found) > MOST_ROWS_IN_SUMMARY:
        found.sort(key=lambda short: -short.worst)
        title += f" of {counted(len({short.product for short in found}), 'product')}, the largest first"
    rows: list[list[Cell]] = [
        [short.product, *wording.shortage_ends(time, short), short.worst, stock_moment(time, short.worst_slot)]
        for short in found
    ]
    return _section(title, ("Product", "From", "To", "Most owed", "At"), rows, full=full)


def _costs(plant: Plant, terms: Mapping[str, float | Fraction]) -> str:
    rows: list[list[Cell]] = [
        [rank, term, terms[term], weight, weight * terms[term]]
        for rank, level in enumerate(plant.objective, 1)
        for term in TERMS
        if (weight := getattr(level, term))
    ]
    skipped = 0 if len(plant.objective) > 1 else 1
    return _section("Cost", ("Level", "Term", "Amount", "Weight", "Cost")[skipped:], [row[skipped:] for row in rows])


def _broken_rules(plant: Plant, violations: Sequence[Violation]) -> Iterator[str]:
    time = plant.time
    rows: list[list[Cell]] = [
        [clock_label(time, v.slot - 1) if 1 <= v.slot <= time.slots else "", str(v.slot), v.rule, v.message]
        for v in violations
    ]
    if rows:
        yield _section("Broken rules", ("At", "Slot", "Rule", "What is wrong"), rows)
