"""Every engine against every feature: it gives the enumerated optimum, or a bound below it, or refuses the plant."""

import math
import re
from dataclasses import fields, is_dataclass, replace
from functools import cache, partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import lotsmith
from lotsmith.ilp import flow, paper_scope
from lotsmith.ilp.model import check_formulation
from lotsmith.model.ir import expand
from lotsmith.model.ir.features import Feature, has_feature
from lotsmith.model.plan.outcome import Limits
from lotsmith.model.plant import parts
from lotsmith.search.component_search import Budget, ComponentSearch
from lotsmith.search.control.choose import choose_bounds, choose_exact_search
from lotsmith.search.control.rounds import run_rounds
from lotsmith.search.dispatching import scope as rule_scope
from lotsmith.search.dispatching.rule import plans_by_rule
from lotsmith.search.exact import scope as exact_scope
from lotsmith.search.exact.machine_search import MachineSearch
from lotsmith.search.exact.shop_search import ShopSearch
from lotsmith.search.machine_plan import plan_of_schedule, schedule_of_plan
from lotsmith.search.plans import scope as plans_scope
from lotsmith.search.plans.local_search import LocalSearch
from lotsmith.search.plans.resource_queue import scope as queue_scope
from lotsmith.search.plans.resource_queue.annealer import QueueAnnealer
from lotsmith.search.sequences.scope import EXACT_SCOPE
from lotsmith.search.sequences.search import SequenceSearch
from lotsmith.studies.simulate import kanban
from lotsmith.studies.simulate.day import Draws
from lotsmith.studies.simulate.dispatcher import Cards
from tests.bounds import BOUNDS, bound_alone, bounds_of, components
from tests.enumeration import optimum
from tests.features import PLANTS
from tests.ilp.known import unaided


def budget():
    return Budget(2**28, np.zeros(1, np.int64))


def exact_searches(ir):
    kinds = {True: MachineSearch, False: ShopSearch}
    return [kinds[len(part.machines) == 1](part, ir.levels[0], budget()) for part in components(ir)]


def exact_search_proves(plant, best):
    searches = exact_searches(expand(plant))
    for one in searches:
        run_rounds([one], math.inf, Limits(threads=1))
    assert all(one.settled for one in searches)
    assert sum(one.cost for one in searches) == pytest.approx(best[0])


def local_search_finds(plant, best):
    ir = expand(plant)
    local = LocalSearch(ir, seed=0)
    local.aim(0, math.inf)
    for _ in range(3000):
        local.take_turn(seconds=0)
        if plans := local.best_plans():
            by_machine = map(partial(schedule_of_plan, slots=ir.slots), ir.machines, plans)
            verdict = lotsmith.verify(plant, [segment for own in by_machine for segment in own])
            assert verdict.valid
            if verdict.levels[0] == best[0]:
                return
    pytest.fail("the optimum was not found")


def assert_valid(plant, ir, plans, best):
    by_machine = map(partial(schedule_of_plan, slots=ir.slots), ir.machines, plans)
    verdict = lotsmith.verify(plant, [segment for own in by_machine for segment in own])
    assert verdict.valid
    assert verdict.levels >= best


def rule_gives_valid_plans(plant, best):
    ir = expand(plant)
    for plans in plans_by_rule(ir):
        assert_valid(plant, ir, plans, best)


def sequence_search_gives_a_valid_plan(plant, best):
    ir = expand(plant)
    assert_valid(plant, ir, SequenceSearch(ir, seed=0).take_turn(seconds=0), best)


def annealed_queue_keeps_the_rules(plant, best):
    ir = expand(plant)
    schedule = unaided(plant).schedule
    start = [plan_of_schedule(machine, schedule) for machine in ir.machines]
    *_, plans = QueueAnnealer(ir, ir.levels[0]).steps(start, range(len(start)), 2000, heat=1.0, seed=0)
    assert_valid(plant, ir, plans, best)


def bound_holds(method, plant, best):
    assert -math.inf < bound_alone(method, expand(plant), float(best[0])) <= best[0] + 1e-9


def program_proves(formulation, plant, best, cuts=False):
    result = unaided(plant, formulation=formulation, cuts=cuts)
    assert (result.status, result.levels) == ("optimal", pytest.approx([float(value) for value in best]))


def kanban_keeps_the_rules(plant, best):
    """It plans nothing, so it may cost more than the optimum, or leave a backlog that is not allowed."""
    plan = unaided(replace(plant, objective=(lotsmith.Weights(),))).schedule
    day = kanban.Kanban(plant, plan).play(Cards(batch=2, lead=1), Draws(seed=0, day=1, noise=0, scrap=0))
    assert {violation.rule for violation in day.verdict.violations} <= {"no_backorders"}
    assert day.verdict.violations or day.verdict.levels[0] >= best[0]


def program(scope, formulation):
    return scope, partial(check_formulation, formulation=formulation), partial(program_proves, formulation)


# For each engine: its scope, how to set it up on an IR, and how to hold it to a plant's optimum.
ENGINES = {
    "exact": (exact_scope.SCOPE, exact_searches, exact_search_proves),
    "local": (plans_scope.SCOPE, partial(LocalSearch, seed=0), local_search_finds),
    "rule": (rule_scope.SCOPE, rule_scope.SCOPE.require, rule_gives_valid_plans),
    "sequences": (EXACT_SCOPE, EXACT_SCOPE.require, sequence_search_gives_a_valid_plan),
    "queue": (queue_scope.SCOPE, lambda ir: QueueAnnealer(ir, ir.levels[0]), annealed_queue_keeps_the_rules),
    "kanban": (kanban.SCOPE, kanban.SCOPE.require, kanban_keeps_the_rules),
    "flow": program(flow.SCOPE, "flow"),
    "paper": program(paper_scope.PAPER, "paper"),
    "printed": program(paper_scope.PRINTED, "printed"),
    **{one.__name__: (one.scope, partial(bounds_of, one), partial(bound_holds, one)) for one in BOUNDS},
}


@cache
def example(feature):
    plant, _ = PLANTS[feature]()
    return plant, optimum(plant)


def example_ir(feature):
    return expand(example(feature)[0])


@pytest.mark.parametrize("feature", Feature)
@pytest.mark.parametrize("engine", ENGINES)
def test_an_engine_is_right_about_a_feature_or_refuses_it(engine, feature):
    scope, set_up, hold_to_optimum = ENGINES[engine]
    ir = example_ir(feature)
    if feature not in scope.models | scope.relaxes:
        named = "plan_changes" if feature is Feature.PLAN_CHANGES else re.escape(feature.value)
        with pytest.raises(lotsmith.LotsmithError, match=f"does not cover.*{named}"):
            set_up(ir)
    else:
        hold_to_optimum(*example(feature))


@pytest.mark.parametrize("feature", Feature)
def test_every_feature_has_an_example_that_depends_on_it(feature):
    assert has_feature(example_ir(feature), feature)
    _, without = PLANTS[feature]()
    assert not has_feature(expand(without), feature)
    assert example(feature)[1] not in (None, optimum(without))


@pytest.mark.parametrize("feature", Feature)
def test_whatever_a_plant_file_can_state_is_planned_and_bounded(feature):
    assert feature in plans_scope.SCOPE.models
    assert any(feature in one.scope.models | one.scope.relaxes for one in BOUNDS)


@pytest.mark.parametrize("feature", Feature)
def test_only_engines_that_declare_a_feature_are_chosen(feature):
    for part in components(example_ir(feature)):
        if has_feature(part, feature):
            chosen = choose_bounds(part, part.levels[0], budget())
            assert all(feature in one.scope.models | one.scope.relaxes for one in chosen)
            is_exact = type(choose_exact_search(part, part.levels[0], budget())) is not ComponentSearch
            assert is_exact == (feature in exact_scope.SCOPE.models)


@pytest.mark.parametrize("feature", [each for each in Feature if each in flow.SCOPE.models])
def test_asking_for_cuts_changes_no_optimum(feature):
    """A plant outside their scope is not refused: it is solved without them."""
    program_proves("flow", *example(feature), cuts=True)


def test_only_bounds_relax_and_nothing_is_declared_twice():
    for name, (scope, *_) in ENGINES.items():
        assert not scope.models & scope.relaxes, name
        assert not scope.relaxes or name in [one.__name__ for one in BOUNDS], name


def test_every_scope_in_the_source_is_crossed_here():
    source = Path(lotsmith.__file__).parent
    declared = [
        name for file in source.rglob("*.py") for name in re.findall(r'\bScope\(\s*"(.*?)"', file.read_text("utf-8"))
    ]
    assert sorted(declared) == sorted({flow.CUT_SCOPE.engine, *(scope.engine for scope, *_ in ENGINES.values())})


# The fields of a plant that need no feature: the paper's model has them, or expansion turns them into its arrays.
BASIC = {
    "Draft": "time products machines configurations changeovers states transitions title diagnostics origins orders",
    "Time": "slots slot_seconds start",
    "Product": (
        "name rate yield_ buffer stock coverage_slots coverage_units coverage_calendar demand demand_rate priority"
    ),
    "Order": "product quantity due number customer",
    "Configuration": "name makes min_batch",
    "Changeover": "source target slots forbidden machine",
    "State": "kind configuration source",
    "Pattern": "kind configuration source",
    "StateRule": "pattern slots",
    "TransitionRule": "allow before after",
    "Machine": "name elapsed may_end",
    "Weights": "backorders uncovered final_stock",
    "SlotRange": "first last",
    "ClockRange": "begin end weekdays",
    "WeekRange": "first_weekday begin last_weekday end",
    "DateRange": "begin end",
}
BY_FEATURE = {
    Feature.CHOICE_OF_MACHINES: (
        "Configuration.machine Configuration.min_batch_on Product.rate_on Product.unit_cost_on"
    ),
    Feature.SHARED_TOOLS: "Draft.tools Tool.attribute Tool.name Tool.configurations Tool.copies",
    Feature.CLOSED_TIME: (
        "Draft.calendars Machine.working_time Machine.closed Calendar.name Calendar.lines CalendarLine.open "
        "CalendarLine.during"
    ),
    Feature.PACKS: "Product.pack",
    Feature.MAX_BATCH: "Configuration.max_batch Configuration.max_batch_on",
    Feature.RELEASED_BATCHES: "Machine.released Machine.opening_batch Batch.configuration Batch.slots",
    Feature.RUN_BETWEEN_CHANGEOVERS: "Draft.run_between_changeovers Machine.owes_run",
    Feature.PERIODS: "Time.period Time.period_elapsed Product.demand_by_period",
    Feature.STORES: "Draft.stores Store.name Store.capacity Product.store Product.space",
    Feature.SHARED_RESOURCES: "Draft.resources Resource.name Resource.units Changeover.uses",
    Feature.VARYING_UNITS: "Resource.working_time Resource.limits ResourceLimit.units ResourceLimit.during",
    Feature.RANKED_LEVELS: "Draft.objective",
    Feature.HOLDING_COST: "Weights.holding_cost Product.holding_cost",
    Feature.CHANGEOVER_COST: "Weights.changeover_cost Changeover.cost",
    Feature.CHANGEOVER_TIME: "Weights.changeover_time",
    Feature.IDLE_TIME: "Weights.idle_time",
    Feature.PRODUCTION_COST: "Weights.production_cost Product.unit_cost",
    Feature.PLAN_CHANGES: "Weights.plan_changes Machine.previous PreviousBatches.batches PreviousBatches.until",
    Feature.NO_BACKORDERS: "Draft.no_backorders",
    Feature.ANY_START: "Machine.start",
    Feature.CALENDAR_RULES: "Machine.calendar CalendarRule.require CalendarRule.pattern CalendarRule.during Tool.away",
    Feature.EXACT_STATES: "StateRule.exact",
    Feature.CONSUMPTION: "Product.consumes Draft.materials Material.name Material.stock Material.holding_cost",
    Feature.LEAD_TIME: "Product.lead_time",
    Feature.HOLDS_IN_STATES: "Configuration.uses Configuration.uses_on Cleaning.uses",
    Feature.HOLD_AMOUNTS: "Changeover.amounts",
    Feature.RECEIPTS: "Draft.receipts Receipt.item Receipt.quantity Receipt.at Receipt.number",
    Feature.STARTUP_SCRAP: "Product.startup_scrap",
    Feature.SHELF_LIFE: (
        "Weights.expired Product.shelf_life Product.waste_cost Product.aged Material.shelf_life Material.waste_cost "
        "Material.aged AgedStock.quantity AgedStock.age"
    ),
    Feature.BATCH_COST: "Weights.batch_cost Configuration.batch_cost",
    Feature.CLEANING: (
        "Machine.cleaning Machine.since_cleaning Cleaning.slots Cleaning.after Cleaning.cost Changeover.cleans"
    ),
    Feature.PINS: "Machine.pins Pin.configuration Pin.slots Pin.at Pin.during",
    Feature.LATENESS: "Weights.lateness Order.priority",
    Feature.LATE_ORDERS: "Weights.late_orders",
}


def test_every_field_of_a_plant_is_basic_or_belongs_to_a_feature():
    """A new field fails here, so that it cannot reach the engines without a feature that they must declare."""
    modules = [import_module(f"{parts.__name__}.{file.stem}") for file in Path(parts.__file__).parent.glob("[!_]*.py")]
    classes = {one for module in modules for one in vars(module).values() if is_dataclass(one)}
    found = {
        f"{one.__name__}.{field.name}"
        for one in classes
        if isinstance(one, type) and one.__module__.startswith(parts.__name__)
        for field in fields(one)
    }
    basic = {f"{part}.{name}" for part, names in BASIC.items() for name in names.split()}
    assert found == basic | {name for names in BY_FEATURE.values() for name in names.split()}
