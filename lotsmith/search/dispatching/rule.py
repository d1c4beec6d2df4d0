"""Plans by rule: a few passes, each with one setting changed from the best so far."""

from collections.abc import Callable, Iterator

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Opening
from lotsmith.search.costs import as_vector, terms_of_plans
from lotsmith.search.dispatching.capacities import Capacities
from lotsmith.search.dispatching.dispatcher import Dispatcher
from lotsmith.search.dispatching.line import Line, Wish
from lotsmith.search.dispatching.planning import plan_lots
from lotsmith.search.dispatching.recipes import Recipes
from lotsmith.search.dispatching.settings import Settings
from lotsmith.search.dispatching.stocks import Stocks
from lotsmith.search.dispatching.ways import Paths
from lotsmith.search.machine_plan import MachinePlan

CHANGES = ({"lead": 1.0}, {"lot_factor": 1.5}, {"lot_factor": 0.15}, {"coverage": 0.5}, {"lead": 3.0})


def plans_by_rule(ir: IR, should_stop: Callable[[], bool] = lambda: False) -> Iterator[list[MachinePlan]]:
    """Yields ever better plans that keep every rule, or none. `should_stop` is asked before each pass but the first."""
    recipes = Recipes(ir)
    paths = [Paths(ir, machine) for machine in ir.machines]
    best = Settings()
    least = None
    for change in ({}, *CHANGES):
        if change and should_stop():
            return
        settings = best._replace(**change)
        plans = _one_pass(recipes, paths, settings)
        if plans is None:
            continue
        terms = terms_of_plans(ir, plans)
        levels = tuple(as_vector(level) @ terms for level in ir.levels)
        if least is None or levels < least:
            least = levels
            best = settings
            yield plans


def _one_pass(recipes: Recipes, paths: list[Paths], settings: Settings) -> list[MachinePlan] | None:
    ir = recipes.ir
    openings = [machine.openings[0] for machine in ir.machines]
    if any(len(machine.openings) > 1 for machine in ir.machines):
        openings = _choose_openings(recipes, paths, None)
    lines = _open(recipes, paths, openings)
    if lines is None:
        return None
    lots = plan_lots(recipes, lines, lines[0].stocks, settings)
    if any(len(machine.openings) > 1 for machine in ir.machines):
        lines = _open(recipes, paths, _choose_openings(recipes, paths, lots)) or _open(recipes, paths, openings)
    stocks = lines[0].stocks
    if not Dispatcher(recipes, lines, lots).run() or not stocks.keep_rules() or not lines[0].capacities.suffice():
        return None
    if ir.no_backorders and stocks.backlog():
        return None
    return [line.plan() for line in lines]


def _choose_openings(recipes, paths, lots) -> list[Opening]:
    ir = recipes.ir
    copies = {tool: int(ir.capacities[tool].available[0]) for tool in ir.scarce_tools}
    chosen = {}
    for m in sorted(range(len(ir.machines)), key=lambda m: len(ir.machines[m].openings)):
        machine = ir.machines[m]
        tools = paths[m].wants.tools
        liked = (
            [k for k, _ in machine.released[:1]]
            + [lot.recipe.configuration for lot in (lots[m] if lots else ())]
            + [pin.configuration for pin in machine.pins]
        )
        openings = (
            [machine.openings[k] for k in liked] + list(machine.openings)
            if len(machine.openings) > 1
            else machine.openings
        )
        chosen[m] = next(
            (each for each in openings if all(copies[tool] > 0 for tool in tools[each.configuration])), openings[0]
        )
        for tool in tools[chosen[m].configuration]:
            copies[tool] -= 1
    return [chosen[m] for m in range(len(ir.machines))]


def _open(recipes: Recipes, paths: list[Paths], openings: list[Opening]) -> list[Line] | None:
    stocks = Stocks(recipes.ir)
    capacities = Capacities(recipes.ir)
    lines = [Line(*each, stocks, capacities) for each in zip(paths, recipes.on, openings, strict=True)]
    for line in lines:
        pins = [
            Wish(line.recipes[pin.configuration], pin.slots, pin.first, pin.last, pin.last) for pin in line.machine.pins
        ]
        if not line.keeps_opening() or not line.fix(pins):
            return None
    return lines
