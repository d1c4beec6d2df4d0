"""A result as one self-contained page, and as a view for notebooks."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plan.result import Result
from lotsmith.model.plant import TERMS, Time
from lotsmith.model.plant.clock import is_dated, moment_after
from lotsmith.report import wording
from lotsmith.report.charts import gantt, time_axis
from lotsmith.report.charts.palette import paint
from lotsmith.report.charts.stock import stock_chart
from lotsmith.report.templating import render
from lotsmith.report.terminal import counted, number, percent

# With more products than this on several machines, each machine's products are folded away until asked for.
MOST_PRODUCTS_UNFOLDED = 24

TERM_MEANINGS = {
    "backorders": "units owed × slots × priority",
    "uncovered": "units below target × slots × priority",
    "final_stock": "units on hand at the end",
    "holding_cost": "cost of the stock on hand",
    "changeover_cost": "cost of the changeovers begun",
    "changeover_time": "slots in a changeover",
    "idle_time": "slots idle",
}


@dataclass(frozen=True)
class CostLine:
    term: str
    amount: float
    weight: float

    @property
    def cost(self) -> float:
        return self.amount * self.weight


def plan_page(result: Result) -> str:
    return render("plan.html.j2", **_context(result))


def notebook_view(result: Result) -> str:
    """The verdict and the charts. They have no script and no id, so that any number can share a notebook."""
    return render("notebook.html.j2", **_context(result))


def _context(result: Result) -> dict[str, Any]:
    plant, time = result.plant, result.plant.time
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
        "stretch": partial(wording.stretch_label, time),
        "duration": partial(wording.duration_label, time),
    }
    return context | _plan(result) if result.schedule else context


def _plan(result: Result) -> dict[str, Any]:
    plant, time, schedule = result.plant, result.plant.time, result.schedule
    accounts = ledger(plant, schedule)
    shortages, changes = wording.shortages(accounts.values()), wording.changeovers(plant, schedule)
    machines = [gantt.machine_row(plant, machine, schedule, changes, shortages) for machine in plant.machines]
    # Neighbours in this order share a machine, where it matters most that they look different.
    products = [row.name for machine in machines for row in machine.product_rows]
    scales = time_axis.scales(time)
    return {
        "machines": machines,
        "resources": [row for resource in plant.resources for row in gantt.resource_rows(time, resource, changes)],
        "stock": {name: stock_chart(account) for name, account in accounts.items()},
        "paints": {name: paint(index) for index, name in enumerate(products)},
        "unfolded": len(machines) == 1 or len(products) <= MOST_PRODUCTS_UNFOLDED,
        "looks": {bar.look for machine in machines for row in (machine, *machine.product_rows) for bar in row.bars},
        "shortages": shortages,
        "changes": changes,
        "levels": [
            [CostLine(term, result.terms[term], float(weight)) for term in TERMS if (weight := getattr(level, term))]
            for level in plant.objective
        ],
        "meanings": TERM_MEANINGS,
        "marks": time_axis.overview(scales),
        "axis": {
            "clock": [wording.clock_label(time, passed) for passed in range(time.slots + 1)],
            "scales": [vars(scale) for scale in scales],
        },
    }


def _horizon(time: Time) -> str:
    start = moment_after(time, 0)
    day = f"{wording.day_label(time, start.date())} {start.year}, " if is_dated(time) else ""
    slots = f"{counted(time.slots, 'slot')} of {wording.duration_label(time, 1)}"
    return f"{wording.duration_label(time, time.slots)} from {day}{wording.time_of_day(time, 0)} · {slots}"


def _verdict(result: Result) -> tuple[str, str, str]:
    """A tone, a headline, and how far from optimal the plan can be."""
    if result.status == "infeasible":
        return "bad", "Infeasible", "It is proved that no plan keeps all of this plant's rules."
    if not result.schedule:
        bound = "" if result.bound is None else f" If so, it costs at least {number(result.bound)}."
        return "bad", "No plan found", f"One may still exist.{bound}"
    if result.violations:
        return "bad", "This plan breaks the plant's rules", "It is costed as it stands."
    if result.status == "optimal":
        return "good", "Optimal plan", "It is proved that no plan costs less."
    if result.bound is None or result.objective is None:
        explanation = "It keeps every rule. There is no bound to say how far from optimal it is."
    elif result.gap == 0:
        explanation = "Its first level is proved optimal. A later level may still be improved."
    else:
        saving = number(result.objective - result.bound)
        explanation = (
            f"No plan costs less than {number(result.bound)}, so this one is at most {saving} "
            f"({percent(result.gap)}) from optimal{' on its first level' * (len(result.levels) > 1)}."
        )
    return "neutral", "Feasible plan", explanation
