"""The cuts for minimum batches that are longer than a demand, and for campaigns that fill a period."""

import os
import random

import pytest

from lotsmith import loads
from lotsmith.search.bounds.totals import solver
from lotsmith.search.bounds.totals.bounds import PeriodBound
from tests.enumeration import optimum
from tests.search.bounds.totals.bounding import bound_of, with_drawn_buckets


@pytest.fixture(autouse=True)
def without_branching(monkeypatch):
    """Branching would find the optimum of so small a plant without the cuts."""
    monkeypatch.setattr(solver.Solver, "branch", lambda *_: None)


def lumpy_lines(seed):
    """Batches about as long as a period, which the general drawing seldom has."""
    chance = random.Random(seed)
    lines = ["Left", "Right"][: chance.choice((1, 1, 1, 2))]
    period = chance.randint(2, 5 - len(lines))
    periods = chance.randint(3, 5) if len(lines) == 1 else 6 // period
    names = ["A", "B", "C"][: chance.randint(2, 4 - len(lines))]
    text = f"time {{ horizon: {period * periods} slots; slot: 1 h; period: {period} slots }}\n"
    for name in names:
        most = chance.choice((2, 5)) * period * len(lines) // len(names)
        demand = [chance.randint(0, most) for _ in range(periods)]
        fields = [
            f"machine: {', '.join(lines)}; demand: {demand} per period; stock: {chance.choice((0, 0, 2, 7))}",
            f"rate: 2 per slot; rate on {lines[-1]}: {chance.choice((2, 3))} per slot",
            f"min_batch: {chance.randint(1, period + 2)} slots; holding_cost: {chance.choice((1, 3))}",
        ]
        text += f"product {name} {{ {'; '.join(fields)} }}\n"
    text += f"changeovers {{ * -> *: {chance.randint(0, 3)} slots, cost {chance.choice((1, 9))}; A -> B: 1 slots }}\n"
    for line in lines:
        start = chance.choice(("any", "idle(A)", "run(B) for 1 slots"))
        text += f"machine {line} {{ start: {start}{'; closed during slots 3 .. 4' * (chance.random() < 0.2)} }}\n"
    return loads(f"{text}minimize {chance.choice((2, 10))} backorders + holding_cost + changeover_cost")


@pytest.mark.parametrize("seed", range(int(os.environ.get("LOTSMITH_SEEDS", "30"))))
def test_no_cut_removes_the_best_plan(seed):
    plant = lumpy_lines(seed)
    (best,) = optimum(plant)
    assert bound_of(PeriodBound, plant) <= best
    assert bound_of(with_drawn_buckets(seed), plant) <= best


@pytest.mark.parametrize(
    ("seed", "reached"), [(84, 135), (89, 81), (133, 35)], ids=["campaigns", "minimum batches", "whole batches"]
)
def test_each_kind_of_cut_raises_the_bound(seed, reached):
    """Without its kind of cut, these plants get 109, 77 and 34."""
    assert bound_of(PeriodBound, lumpy_lines(seed)) >= reached - 1e-6
