"""The search, the integer program and plain enumeration must agree on plants drawn across the language."""

import csv
import datetime as dt
import os
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import combinations, count, islice
from pathlib import Path

import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.model.ir.features import Feature, has_feature
from lotsmith.model.plant import due_slot
from tests.bounds import BOUNDS, bound_alone, components
from tests.drawing import draw_text
from tests.enumeration import drawn, optimum
from tests.ilp import outside

PLANTS = Path(__file__).parent.parent / "plants"
# LOTSMITH_SEEDS=2000 makes a longer hunt.
SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", 120)))
FACTORY_SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", 16)))
# The kinds of plant that are drawn.
LINE = {"shop": False}
SHOP = {"shop": True}
FACTORY = {"factory": True}


def assert_brackets_the_optimum(plant, expected):
    result = lotsmith.solve(plant, threads=1, time_limit=0.3)
    assert result.status != "infeasible" or expected is None
    if result.schedule:
        verdict = lotsmith.verify(plant, result.schedule)
        assert not verdict.violations
        assert verdict.levels == expected if result.status == "optimal" else verdict.levels >= expected
    if expected and result.bound is not None:
        assert result.bound <= float(expected[0])


def provable(plant, best):
    """No engine proves what the changes to a plan cost, so this is the plant without that term, and its optimum."""
    if not expand(plant).counts_plan_changes:
        return plant, best
    plant = replace(plant, objective=[replace(level, plan_changes=0) for level in plant.objective])
    return plant, optimum(plant)


def assert_finds_the_optimum(seed, kind, **options):
    plant, expected = drawn(seed, **kind)
    if "backend" not in options and expand(plant).counts_plan_changes:
        assert_brackets_the_optimum(plant, expected)
    plant, expected = provable(plant, expected)
    result = lotsmith.solve(plant, threads=1, **options)
    context = f"{options}: {result}\n{draw_text(seed, **kind)}"
    assert result.status == ("infeasible" if expected is None else "optimal"), context
    if expected is not None:
        verdict = lotsmith.verify(plant, result.schedule)
        assert (verdict.violations, verdict.levels) == ((), expected), context


@pytest.mark.parametrize("seed", SEEDS)
def test_search_and_integer_program_find_what_enumeration_finds(seed):
    assert_finds_the_optimum(seed, LINE)
    for backend, cuts in (("highs", seed % 2 == 0), ("scip", seed % 2 == 1)):
        assert_finds_the_optimum(seed, LINE, backend=backend, cuts=cuts, warm_start=False)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_same_holds_for_a_whole_shop(seed):
    assert_finds_the_optimum(seed, SHOP)
    for backend, cuts in (("highs", seed % 2 == 0), ("scip", seed % 2 == 1)):
        assert_finds_the_optimum(seed, SHOP, backend=backend, cuts=cuts, warm_start=False)


@pytest.mark.parametrize("seed", FACTORY_SEEDS)
def test_the_search_proves_the_optimum_of_a_factory(seed):
    assert_finds_the_optimum(seed, FACTORY)


@pytest.mark.parametrize("seed", FACTORY_SEEDS)
def test_the_integer_program_proves_the_optimum_of_a_factory(seed):
    for backend, cuts in (("highs", seed % 2 == 0), ("scip", seed % 2 == 1)):
        assert_finds_the_optimum(seed, FACTORY, backend=backend, cuts=cuts, warm_start=False)


@pytest.mark.parametrize("seed", FACTORY_SEEDS)
def test_the_model_files_of_a_factory_have_its_optimum(seed, tmp_path):
    plant, best = provable(*drawn(seed, **FACTORY))
    compiled = lotsmith.compile(replace(plant, objective=plant.objective[:1]), cuts=False)
    readers = (outside.highs, outside.scip) if seed % 2 else (outside.scip, outside.highs)
    for name, reader in zip(("model.lp", "model.mps"), readers, strict=True):
        compiled.write(tmp_path / name)
        found = reader(tmp_path / name, tmp_path / "solution")
        assert found == (best and pytest.approx(float(best[0]), rel=1e-6, abs=1e-4)), draw_text(seed, **FACTORY)


@cache
def factories_with_a_plan(how_many):
    """Each with its seed, its IR and its optimum."""
    every = ((seed, *drawn(seed, **FACTORY)) for seed in count())
    return list(islice(((seed, expand(plant), best) for seed, plant, best in every if best is not None), how_many))


def can_be_bounded(method, component):
    """Whether the bound is worth its time is asked only where nothing ever opens, since it may have no program then."""
    if any(len(machine.open_slots) for machine in component.machines):
        return method.scope.covers(component)
    return method.accepts(component, component.levels[0])


@pytest.mark.parametrize("method", BOUNDS)
def test_no_bound_exceeds_the_optimum_of_a_factory(method):
    """With `-rP` it shows how many it covers, and on how many it is tight."""
    covered = 0
    tight = 0
    too_high = {}
    for seed, ir, (best, *_) in factories_with_a_plan(len(FACTORY_SEEDS)):
        if not all(can_be_bounded(method, part) for part in components(ir)):
            continue
        # A method that is told the optimum could stop there, and so hide a fault.
        bound = bound_alone(method, ir, best_cost=float(best + abs(best) + 10))
        covered += 1
        tight += bound > best - 1e-3 * max(abs(best), 1)
        if not bound <= best + 1e-9 * max(abs(best), 1):
            too_high[seed] = bound, float(best)
    print(f"{method.__name__}: {covered} factories, within 0.1% of the optimum on {tight}")
    assert not too_high
    if not covered:
        pytest.skip("its scope covers none of these factories")


def test_enumeration_gives_the_known_optima():
    with open(PLANTS / "optima.csv") as listing:
        known = [row for row in csv.DictReader(listing) if not row["plant"].startswith("short/")]
    for row in known:
        levels = tuple(map(Fraction, row["objective"].split())) or None
        assert optimum(lotsmith.load(PLANTS / row["plant"])) == levels, row["plant"]
    assert len(known) > 100


def test_the_draws_reach_across_the_language():
    plants = [lotsmith.loads(draw_text(seed)) for seed in SEEDS[:120]]
    ways = [way for plant in plants for way in plant.changeovers]
    machines = [machine for plant in plants for machine in plant.machines]
    assert {machine.start and machine.start.kind for machine in machines} >= {
        None,
        "run",
        "idle",
        "changeover",
        "warmup",
    }
    assert {type(rule.during) for machine in machines for rule in machine.calendar} == {
        lotsmith.SlotRange,
        lotsmith.ClockRange,
        lotsmith.DateRange,
    }
    assert {rule.exact for plant in plants for rule in plant.states} == {True, False}
    assert {len(plant.objective) for plant in plants} == {1, 2, 3}
    assert {len(mold.makes) for plant in plants for mold in plant.configurations} == {1, 2, 3}
    assert {len(way.uses) for way in ways} == {0, 1, 2}
    assert any(way.forbidden for way in ways)
    assert any(way.cost and not way.slots for way in ways)
    assert any(plant.no_backorders for plant in plants)
    assert any(product.rate.denominator == 3 for plant in plants for product in plant.products)


def shop_features(plant):
    ir = expand(plant)
    present = {
        "choice": any(len(mold.machines) > 1 for mold in plant.configurations),
        "rate on": any(product.rate_on for product in plant.products),
        "changeovers on": any(way.machine for way in plant.changeovers),
        "unit cost": any(product.unit_cost for product in plant.products),
        "empty": any("" in machine.configurations for machine in ir.machines),
        "tools": plant.tools,
        "closed": any(len(machine.open_slots) < ir.slots for machine in ir.machines),
        "resource by slot": any(len(set(resource.available)) > 1 for resource in ir.resources),
        "coverage of": any(product.coverage_calendar for product in plant.products),
        "period": plant.time.period > 1,
        "store": any(product.store for product in plant.products),
        "pack": any(product.pack for product in plant.products),
        "max_batch": any(mold.max_batch for mold in plant.configurations),
        "released": any(machine.released for machine in plant.machines),
        "run between changeovers": plant.run_between_changeovers,
        "previous": any(machine.previous for machine in plant.machines),
        "own states": len(plant.own_kinds) > 2,
        "any": any(machine.start is None for machine in plant.machines),
    }
    return [feature for feature, found in present.items() if found]


def test_the_shop_draws_combine_every_two_features_in_a_plant_that_has_a_plan():
    plants = [plant for plant, best in (drawn(seed, shop=True) for seed in range(120)) if best is not None]
    assert len({pair for plant in plants for pair in combinations(shop_features(plant), 2)}) == 18 * 17 // 2


OF_A_FACTORY = list(Feature)[list(Feature).index(Feature.CONSUMPTION) :]


def factory_features(ir):
    return [feature for feature in OF_A_FACTORY if has_feature(ir, feature)]


def test_the_factory_draws_combine_every_two_new_features_in_a_plant_that_has_a_plan():
    pairs = {pair for _, ir, _ in factories_with_a_plan(120) for pair in combinations(factory_features(ir), 2)}
    assert pairs == set(combinations(OF_A_FACTORY, 2))


def test_the_factory_draws_have_what_is_no_feature_of_its_own():
    plants = [drawn(seed, **FACTORY)[0] for seed, *_ in factories_with_a_plan(120)]
    products = [product for plant in plants for product in plant.products]
    machines = [machine for plant in plants for machine in plant.machines]
    molds = [(plant, mold) for plant in plants for mold in plant.configurations]
    ways = [way for plant in plants for way in plant.changeovers]
    orders = [(plant.time, order) for plant in plants for order in plant.orders]
    assert any(product.pack and product.consumes and product.yield_ < 1 for product in products)
    assert {product.shelf_life for product in products} == {None, 0, 1, 2, 3}
    assert any(product.aged for product in products)
    assert any(material.aged for plant in plants for material in plant.materials)
    assert any(len(mold.makes) > 1 and plant.product_named[mold.makes[1]].consumes for plant, mold in molds)
    assert any(mold.uses_on for _, mold in molds)
    assert any(way.amounts for way in ways)
    assert any(way.cleans and not way.slots for way in ways)
    assert any(tool.away for plant in plants for tool in plant.tools)
    assert any(machine.start and machine.start.kind == "clean" for machine in machines)
    assert any(machine.pins and machine.released for machine in machines)
    assert {pin.at is None for machine in machines for pin in machine.pins} == {True, False}
    assert any(due_slot(time, order) == 0 for time, order in orders)
    assert {type(order.due) for _, order in orders} == {int, dt.datetime}
