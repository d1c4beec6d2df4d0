"""The search, the integer program and plain enumeration must agree on plants drawn across the language."""

import csv
import os
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import pytest

import lotsmith
from lotsmith.model.ir import expand
from tests.drawing import draw_text
from tests.enumeration import drawn, optimum

PLANTS = Path(__file__).parent.parent / "plants"
# LOTSMITH_SEEDS=2000 makes a longer hunt.
SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", 120)))


def assert_brackets_the_optimum(plant, expected):
    result = lotsmith.solve(plant, threads=1, time_limit=0.3)
    assert result.status != "infeasible" or expected is None
    if result.schedule:
        verdict = lotsmith.verify(plant, result.schedule)
        assert not verdict.violations
        assert verdict.levels == expected if result.status == "optimal" else verdict.levels >= expected
    if expected and result.bound is not None:
        assert result.bound <= float(expected[0])


def assert_finds_the_optimum(seed, shop=False, **options):
    plant, expected = drawn(seed, shop=shop)
    if expand(plant).counts_plan_changes:
        if "backend" not in options:
            assert_brackets_the_optimum(plant, expected)
        # No engine proves what the changes cost.
        plant = replace(plant, objective=[replace(level, plan_changes=0) for level in plant.objective])
        expected = optimum(plant)
    result = lotsmith.solve(plant, threads=1, **options)
    context = f"{options}: {result}\n{draw_text(seed, shop=shop)}"
    assert result.status == ("infeasible" if expected is None else "optimal"), context
    if expected is not None:
        verdict = lotsmith.verify(plant, result.schedule)
        assert (verdict.violations, verdict.levels) == ((), expected), context


@pytest.mark.parametrize("seed", SEEDS)
def test_search_and_integer_program_find_what_enumeration_finds(seed):
    assert_finds_the_optimum(seed)
    for backend, cuts in (("highs", seed % 2 == 0), ("scip", seed % 2 == 1)):
        assert_finds_the_optimum(seed, backend=backend, cuts=cuts, warm_start=False)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_same_holds_for_a_whole_shop(seed):
    assert_finds_the_optimum(seed, shop=True)
    for backend, cuts in (("highs", seed % 2 == 0), ("scip", seed % 2 == 1)):
        assert_finds_the_optimum(seed, shop=True, backend=backend, cuts=cuts, warm_start=False)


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
