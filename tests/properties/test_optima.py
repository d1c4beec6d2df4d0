"""The search, the integer program and plain enumeration must agree on plants drawn across the language."""

import csv
import os
from fractions import Fraction
from pathlib import Path

import pytest

import lotsmith
from tests.drawing import draw_text
from tests.enumeration import drawn, optimum

PLANTS = Path(__file__).parent.parent / "plants"
# LOTSMITH_SEEDS=2000 makes a longer hunt.
SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", 120)))


def assert_finds_the_optimum(seed, **options):
    plant, expected = drawn(seed)
    result = lotsmith.solve(plant, threads=1, **options)
    context = f"{options}: {result}\n{draw_text(seed)}"
    assert result.status == ("infeasible" if expected is None else "optimal"), context
    if expected is not None:
        verdict = lotsmith.verify(plant, result.schedule)
        assert (verdict.violations, verdict.levels) == ((), expected), context


@pytest.mark.parametrize("seed", SEEDS)
def test_search_and_integer_program_find_what_enumeration_finds(seed):
    assert_finds_the_optimum(seed)
    for backend, cuts in (("highs", seed % 2 == 0), ("scip", seed % 2 == 1)):
        assert_finds_the_optimum(seed, backend=backend, cuts=cuts, warm_start=False)


def test_enumeration_gives_the_known_optima():
    with open(PLANTS / "optima.csv") as listing:
        known = [row for row in csv.DictReader(listing) if row["plant"].startswith(("small/", "shop/"))]
    for row in known[::3]:
        levels = tuple(map(Fraction, row["objective"].split())) or None
        assert optimum(lotsmith.load(PLANTS / row["plant"])) == levels, row["plant"]
    assert len(known) > 50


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
