"""A plan as text for a planner: what is late, what each machine does, the changeovers, stock and load, and the cost.

A plan too long to read in a terminal is summed up, with a line that says how to see the rest.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from lotsmith.model.plan.expiry import can_expire
from lotsmith.model.plan.result import ResultData
from lotsmith.model.plan.schedule import is_closed
from lotsmith.model.plan.violation import Violation
from lotsmith.model.plant import Plant
from lotsmith.model.plant.clock import DAY_SECONDS
from lotsmith.report import usage, wording
from lotsmith.report.lists.by_day import load_by_day, load_totals, movements_by_day, stock_by_day
from lotsmith.report.lists.costs import costs
from lotsmith.report.lists.dispatch import dispatch
from lotsmith.report.lists.lateness import headline, lateness
from lotsmith.report.lists.materials import buyers_lists, expiry_list
from lotsmith.report.lists.resources import resources_by_day
from lotsmith.report.lists.setters import setters_list
from lotsmith.report.lists.view import PlanView
from lotsmith.report.terminal.layout import chart_text, dispatch_text, listing_text, section, states_text
from lotsmith.report.text import Cell, counted, number, printable
from lotsmith.report.wording import clock_label, proof_label, stock_moment

MOST_ROWS = 200  # A plan with more batches, changeovers and waits, or a longer dispatch list, is summed up.
MOST_ROWS_IN_SUMMARY = 12  # Of each list that is not by machine.
MOST_DAYS_IN_SUMMARY = 8


def describe_result(
    result: ResultData, *, full: bool = False, written: Sequence[str] = (), shifts: str | None = None
) -> str:
    """The outcome comes last, where it stays in view. `written` names the files that hold the whole plan."""
    parts = [*_plan(PlanView(result, shifts), full, written), *_broken_rules(result.plant, result.violations)]
    return "\n\n".join([*parts, "\n".join(map(printable, _outcome(result)))])


def describe_verdict(
    result: ResultData, *, full: bool = False, written: Sequence[str] = (), shifts: str | None = None
) -> str:
    """The same for a plan that was only checked, and may not even have a cost."""
    violations = result.violations
    parts = [*_plan(PlanView(result, shifts), full, written), *_broken_rules(result.plant, violations)]
    finding = f"breaks {counted(len(violations), 'rule')}" if violations else "keeps every rule"
    cost = f"Objective {_levels(result.levels)}." if result.levels else "It cannot be costed as it stands."
    if any(violation.rule == "cover" for violation in violations):
        cost += (
            "\nEach machine needs one state in every slot. Where states overlap or pass the horizon, shorten one;"
            "\nwhere slots have none, lengthen a batch or add an idle row. In a spreadsheet, clear `start`, `end`,"
            "\n`first` and `last` in the rows below an edit, and they follow on from it."
        )
    return "\n\n".join([*parts, f"The plan {finding}. {cost}"])


def _outcome(result: ResultData) -> Iterator[str]:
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


def _plan(view: PlanView, full: bool, written: Sequence[str]) -> Iterator[str]:
    plant = view.plant
    time = view.time
    if not view.evaluation.audits:
        return
    if plant.title:
        yield printable(plant.title)
    # For a day of plain batches, a machine's states in turn say all that its dispatch list would.
    is_long = time.slots * time.slot_seconds > DAY_SECONDS
    by_shift = is_long or plant.orders or view.named_shifts or _has_more_to_say(plant)
    fits = full or sum(len(audit.stays) for audit in view.evaluation.audits) <= MOST_ROWS
    work = dispatch(view) if fits and by_shift else None
    full = full or (fits and (work is None or work.length <= MOST_ROWS))
    most, days = (None, None) if full else (MOST_ROWS_IN_SUMMARY, MOST_DAYS_IN_SUMMARY)

    yield from map(listing_text, lateness(view, most))
    yield from map(listing_text, buyers_lists(view, most))
    if can_expire(plant):
        yield listing_text(expiry_list(view, most))
    if full:
        yield from dispatch_text(work) if work else map(states_text, view.evaluation.audits)
    if by_shift or len(plant.machines) > 1:
        yield listing_text(setters_list(view, most))
    if by_shift or time.period > 1:
        yield listing_text(stock_by_day(view, most), slice(2, None), days)
    if full and (movements := movements_by_day(view)).rows:
        yield listing_text(movements)
    if by_shift or not full or any(is_closed(plant, segment) for segment in view.result.schedule):
        yield listing_text(load_by_day(view), slice(1, -len(load_totals(plant))), days)
    if is_long:
        yield chart_text(view)
    if view.resource_uses:
        yield listing_text(resources_by_day(view), slice(2, None), days)
    if full:
        yield from _tools(view)
    if plant.stores:
        yield _stores(view)
    yield listing_text(costs(view))
    if not full:
        where = f"is in {', '.join(written)}" if written else "is written by -o plan.html or -o plan.xlsx"
        yield printable(f"This is a summary. The whole plan {where}, and --full prints it.")
    if is_long:  # By now the first list has scrolled out of view.
        yield headline(view)


def _has_more_to_say(plant: Plant) -> bool:
    """Whether the dispatch list or the setters' list has something that a machine's states do not."""
    return (
        any(product.pack or product.consumes or product.lead_time for product in plant.products)
        or any(machine.pins or machine.cleaning for machine in plant.machines)
        or any(tool.away for tool in plant.tools)
    )


def _tools(view: PlanView) -> Iterator[str]:
    rows: list[list[Cell]] = [
        [f"{tool.attribute} {tool.name}", held.machine, wording.stretch_label(view.time, held.first, held.last)]
        for tool, holdings in usage.moving_tools(view.evaluation.holdings).items()
        for held in holdings
    ]
    if rows:
        yield section("Tools on more than one machine", ("Tool", "Machine", "When"), rows)


def _stores(view: PlanView) -> str:
    rows: list[list[Cell]] = [
        [use.store.name, use.store.capacity, use.peak, stock_moment(view.time, use.peak_slot)]
        for use in usage.store_uses(view.plant, view.evaluation.accounts.values())
    ]
    return section("Stores", ("Store", "Capacity", "Most taken", "At"), rows)


def _broken_rules(plant: Plant, violations: Sequence[Violation]) -> Iterator[str]:
    time = plant.time
    rows: list[list[Cell]] = [
        [clock_label(time, v.slot - 1) if 1 <= v.slot <= time.slots else "", str(v.slot), v.rule, v.message]
        for v in violations
    ]
    if rows:
        yield section("Broken rules", ("At", "Slot", "Rule", "What is wrong"), rows)
