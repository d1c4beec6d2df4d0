"""A result as one self-contained page, and as a view for notebooks.

This module gathers the figures, and the templates draw them. A very large plan would make a page that no browser can
handle, so its longest lists are cut and its later part is drawn as load only, and the page says so.
"""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

from lotsmith.model.plan.expiry import can_expire
from lotsmith.model.plan.ledger import stretches
from lotsmith.model.plan.result import ResultData, relative_gap
from lotsmith.model.plan.rules import MachineAudit
from lotsmith.model.plant import RUN, TERMS, Plant, Time
from lotsmith.model.plant.clock import is_dated, moment_after
from lotsmith.report import usage, wording
from lotsmith.report.lists.by_day import load_by_day, movements_by_day, stock_by_day
from lotsmith.report.lists.dispatch import dispatch
from lotsmith.report.lists.lateness import all_orders, headline, lateness
from lotsmith.report.lists.materials import buyers_lists, expiry_list
from lotsmith.report.lists.resources import resources_by_day
from lotsmith.report.lists.setters import setters_list
from lotsmith.report.lists.shifts import Stretch
from lotsmith.report.lists.view import PlanView
from lotsmith.report.pages.charts import gantt, levels, time_axis
from lotsmith.report.pages.charts.marks import mark_bars
from lotsmith.report.pages.charts.palette import paint
from lotsmith.report.pages.charts.stock import stock_chart
from lotsmith.report.pages.templating import render
from lotsmith.report.text import counted, number, percent

# With more products than this on several machines, each machine's products are folded away until asked for.
# Their bars then have no patterns, which would only be noise at that size.
MOST_PRODUCTS_UNFOLDED = 24
MOST_SEGMENTS_DRAWN = 6_000
MOST_CHARTED_SLOTS = 1_000_000  # The stock charts times the slots of each.
MOST_LIST_ROWS = 2_000
MOST_DISPATCH_ROWS = 3_000
MOST_STOCK_CELLS = 30_000

TERM_MEANINGS = {
    "backorders": "units owed × slots × priority",
    "uncovered": "units below target × slots × priority",
    "final_stock": "units on hand at the end",
    "holding_cost": "cost of the stock on hand",
    "changeover_cost": "cost of the changeovers begun",
    "changeover_time": "slots in a changeover",
    "idle_time": "slots idle",
    "production_cost": "cost of the units made",
    "plan_changes": "batches added, dropped or resized",
    "expired": "units thrown away × waste cost",
    "batch_cost": "cost of the batches begun",
    "lateness": "slots that orders wait × priority",
    "late_orders": "late orders × priority",
}
TERM_MEANINGS_BY_PERIOD = {
    "backorders": "units owed × period ends × priority",
    "uncovered": "units below target × period ends × priority",
}


@dataclass(frozen=True)
class CostLine:
    term: str
    amount: float
    weight: float

    @property
    def cost(self) -> float:
        return self.amount * self.weight


def plan_page(result: ResultData, shifts: str | None = None) -> str:
    view = PlanView(result, shifts)
    return render("plan.html.j2", **_context(view), **(_lists(view) if result.schedule else {}))


def notebook_view(result: ResultData) -> str:
    """The verdict and the charts. They have no script and no id, so that any number can share a notebook."""
    return render("notebook.html.j2", **_context(PlanView(result)))


def _lists(view: PlanView) -> dict[str, Any]:
    work = dispatch(view)
    lengths = Counter[Stretch]()
    for shifts in work.machines.values():
        lengths.update({shift: len(rows) for shift, rows in shifts.items()})
    in_order = sorted(lengths)
    count = bisect_right(list(accumulate(lengths[shift] for shift in in_order)), MOST_DISPATCH_ROWS) or 1
    return {
        "fulfilments": view.evaluation.orders,
        "lateness": lateness(view, MOST_LIST_ROWS),
        "buying": buyers_lists(view, MOST_LIST_ROWS),
        "expiry": expiry_list(view, MOST_LIST_ROWS) if can_expire(view.plant) else None,
        "work": work,
        "phrases": [column for column, header in enumerate(work.headers) if header in ("Takes", "Orders", "Goes to")],
        "dispatched": in_order[:count],
        "all_dispatched": count >= len(in_order),
        "setters": setters_list(view, MOST_LIST_ROWS),
        "stock_by_day": stock_by_day(view, MOST_STOCK_CELLS // len(view.days[1])),
        "movements": movements_by_day(view, MOST_STOCK_CELLS // len(view.days[1])),
        "load_by_day": load_by_day(view),
        "resources_by_day": resources_by_day(view),
        "orders": all_orders(view, MOST_LIST_ROWS),
    }


def _context(view: PlanView) -> dict[str, Any]:
    result = view.result
    plant = view.plant
    time = view.time
    tone, verdict, explanation = _verdict(result)
    context = {
        "result": result,
        "plant": plant,
        "title": plant.title or "Production plan",
        "horizon": _horizon(time),
        "tone": tone,
        "verdict": verdict,
        "explanation": explanation,
        "clock": partial(wording.clock_label, time),
        "hours": partial(wording.duration_label, time, days=False),
    }
    return context | _plan(view) if result.schedule else context


def _plan(view: PlanView) -> dict[str, Any]:
    result = view.result
    plant = view.plant
    time = view.time
    schedule = view.result.schedule
    accounts = view.evaluation.accounts
    shortages = view.shortages
    changes = view.evaluation.changeovers
    audits = view.evaluation.audits
    holdings = view.evaluation.holdings
    uses = [usage.machine_use(audit) for audit in audits]
    batches = _batches(plant, audits)
    homes = _products_by_machine(plant, batches)
    shortages_of = defaultdict(list)
    for shortage in shortages:
        shortages_of[shortage.product].append(shortage)
    detailed = len(schedule) <= MOST_SEGMENTS_DRAWN
    drawn = time.slots if detailed else sorted(segment.first for segment in schedule)[MOST_SEGMENTS_DRAWN] - 1
    machines = [
        gantt.machine_row(audit, use, _row_products(audit, homes, batches) if detailed else (), shortages_of)
        for audit, use in zip(audits, uses, strict=True)
    ]
    machines = [replace(row, bars=[*row.bars, *mark_bars(view, a)]) for row, a in zip(machines, audits, strict=True)]
    # Neighbours in this order share a machine, where it matters most that they look different.
    products = [name for names in homes.values() for name in names]
    unfolded = len(machines) == 1 or len(products) <= MOST_PRODUCTS_UNFOLDED
    items = [*products, *view.evaluation.materials]
    charted = sorted(items, key=lambda name: name not in shortages_of)[: MOST_CHARTED_SLOTS // time.slots]
    in_amounts = {use.resource for use in view.resource_uses}
    in_units = [resource for resource in plant.resources if resource not in in_amounts]
    resources = [row for resource in in_units for row in gantt.resource_rows(resource, holdings, changes)]
    tools = _tool_rows(view) if detailed else []
    amounts = [levels.resource_row(time, use) for use in view.resource_uses]
    stock = {name: stock_chart(time, view.evaluation.account_of(name)) for name in charted}
    if not detailed:
        machines = [
            _cut(row, drawn, levels.load_bars(audit, drawn)) for row, audit in zip(machines, audits, strict=True)
        ]
        resources = [_cut(row, drawn) for row in resources]
    scales = time_axis.scales(time)
    level = wording.open_level(result)
    bound = result.bounds[level]
    return {
        "machines": machines,
        "detailed": detailed,
        "drawn": drawn,
        "resources": resources,
        "tools": tools,
        "amounts": amounts,
        "stores": [levels.store_row(time, use) for use in usage.store_uses(plant, accounts.values())],
        "batches": batches,
        "homes": homes,
        "stock": stock,
        "stock_looks": {bar.look for chart in stock.values() for bar in chart.events},
        "paints": {name: paint(index, patterns=unfolded) for index, name in enumerate(items)},
        "unfolded": unfolded,
        "looks": _looks([*machines, *resources, *tools, *amounts]),
        "pieces": view.pieces,
        "headline": headline(view),
        "proof": (level, bound, None if bound is None else relative_gap(_value(result, level), bound)),
        "shortages": shortages,
        "changes": changes,
        "levels": [
            [CostLine(term, result.terms[term], float(weight)) for term in TERMS if (weight := getattr(level, term))]
            for level in plant.objective
        ],
        "meanings": TERM_MEANINGS | (TERM_MEANINGS_BY_PERIOD if time.period > 1 else {}),
        "marks": time_axis.overview(scales),
        "axis": {
            "clock": [wording.clock_label(time, passed) for passed in range(time.slots + 1)],
            "lastOpen": max((audit.stays[-1].last for audit in audits if audit.stays), default=0),
            "scales": [vars(scale) for scale in scales],
        },
    }


def _tool_rows(view: PlanView) -> list[gantt.Row]:
    """Of the tools that more than one machine uses, or that are away for some time."""
    holdings = view.evaluation.holdings
    moving = usage.moving_tools(holdings)
    rows = []
    for tool in view.plant.tools:
        away = stretches(view.away(tool)) if tool.away else []
        if away or tool in moving:
            rows += gantt.tool_rows(view.time, tool, sorted(holdings.of(tool)), away)
    return rows


def _looks(rows: Iterable[gantt.Row]) -> set[str]:
    return {bar.look for top in rows for row in (top, *top.product_rows) for bar in row.bars}


def _cut(row: gantt.Row, last: int, rest: Iterable[gantt.Bar] = ()) -> gantt.Row:
    """The row up to slot `last`, and then the `rest`."""
    kept = (replace(bar, last=min(bar.last, last)) for bar in row.bars if bar.first <= last)
    return replace(row, bars=[*kept, *rest])


def _batches(plant: Plant, audits: Sequence[MachineAudit]) -> dict[str, Counter[str]]:
    """For each product, the number of its batches on each machine."""
    batches = {product.name: Counter[str]() for product in plant.products}
    for stay in (stay for audit in audits for stay in audit.stays if stay.state == RUN):
        for name in plant.configuration_named[stay.configuration].makes:
            batches[name][stay.machine] += 1
    return batches


def _products_by_machine(plant: Plant, batches: Mapping[str, Counter[str]]) -> dict[str, list[str]]:
    """Each product once, under the machine that runs it most often."""
    homes: dict[str, list[str]] = {machine.name: [] for machine in plant.machines}
    for configuration in plant.configurations:
        for name in configuration.makes:
            homes[max(configuration.machines, key=batches[name].__getitem__)].append(name)
    return homes


def _row_products(
    audit: MachineAudit, homes: Mapping[str, list[str]], batches: Mapping[str, Counter[str]]
) -> list[str]:
    machine = audit.machine.name
    fitting = (name for configuration in audit.plant.configurations_on(machine) for name in configuration.makes)
    return [name for name in fitting if batches[name][machine] or name in homes[machine]]


def _value(result: ResultData, level: int) -> float:
    return result.levels[level] if level or result.objective is None else result.objective


def _horizon(time: Time) -> str:
    start = moment_after(time, 0)
    day = f"{wording.day_label(time, start.date())} {start.year}, " if is_dated(time) else ""
    slots = f"{counted(time.slots, 'slot')} of {wording.duration_label(time, 1)}"
    return f"{wording.duration_label(time, time.slots)} from {day}{wording.time_of_day(time, 0)} · {slots}"


def _verdict(result: ResultData) -> tuple[str, str, str]:
    """A tone, a headline, and how far from optimal the plan can be."""
    if result.status == "infeasible":
        return "bad", "Infeasible", "It is proved that no plan keeps all of this plant's rules."
    if not result.schedule:
        least = "" if result.bound is None else f" If so, it costs at least {number(result.bound)}."
        return "bad", "No plan found", f"One may still exist.{least}"
    if result.violations:
        return "bad", "This plan breaks the plant's rules", "It is costed as it stands."
    if result.status == "optimal":
        return "good", "Optimal plan", "It is proved that no plan costs less."
    level = wording.open_level(result)
    value = _value(result, level)
    bound = result.bounds[level]
    proved = {0: "", 1: "Its first level is proved optimal. "}.get(
        level, f"Its first {level} levels are proved optimal. "
    )
    where = f" on level {level + 1}" if len(result.levels) > 1 else ""
    if bound is None:
        explanation = f"{proved or 'It keeps every rule. '}There is no bound to say how far from optimal it is{where}."
    else:
        explanation = (
            f"{proved}No {'such ' * bool(level)}plan costs less than {number(bound)}{where}, so this one is at most "
            f"{number(value - bound)} ({percent(relative_gap(value, bound))}) from optimal{' there' * bool(where)}."
        )
    return "neutral", "Feasible plan", explanation
