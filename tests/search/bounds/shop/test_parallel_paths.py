"""Configurations that no tool keeps to one machine at a time."""

import math
import os
import random
from itertools import product

import numpy as np
import pytest

from lotsmith import loads
from lotsmith.model.ir import expand
from lotsmith.search.bounds.shop import pools
from lotsmith.search.bounds.shop.relaxation import ShopRelaxation
from tests.enumeration import optimum
from tests.search.bounds.shop.helpers import NEVER, assert_no_plan_breaks_a_cut, bound_after, method_for

SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", "25")))
RUSH = """
time { horizon: 6 slots; slot: 1 h }
attributes bottle
defaults { rate: 4 per slot; machine: Left, Right; holding_cost: 0.1 }
product Mild { bottle: Small; demand: [0, 0, 0, 0, 0, 32] }
product Hot { bottle: Small }
product Oil { bottle: Large; demand: [4, 0, 0, 0, 0, 0] }
changeovers { * -> *: 0 slots, cost 5; bottle changes: + 1 slots, cost 40 }
machine Left { start: idle(Oil) }
machine Right { start: idle(Hot) }
minimize 20 backorders + holding_cost + changeover_cost
"""


@pytest.fixture(params=["apart", "pooled"])
def pooling(request, monkeypatch):
    """Plants that are small enough to enumerate would never have their machines pooled."""
    if request.param == "pooled":
        pool_all(monkeypatch)


def pool_all(monkeypatch):
    for name in ("FEW_STATES", "FEW_NODES", "MOST_STATES"):
        monkeypatch.setattr(pools, name, 0)


def overloaded_lines(seed, products=3):
    """Demand that takes several lines at once, which the general drawing seldom has."""
    chance = random.Random(seed)
    lines = ["Left", "Right", "Back"][: chance.choice((2, 3))]
    slots, names = chance.randint(3, 8 - len(lines)), ["Mild", "Hot", "Oil"][:products]
    text = f"time {{ horizon: {slots} slots; slot: 1 h }}\nattributes bottle\n"
    for name, bottle in zip(names, ("Small", "Small", "Large"), strict=False):
        demand = [chance.choice((0, 0, 5, 11, 20)) for _ in range(slots)]
        fields = [
            f"bottle: {bottle}; machine: {', '.join(lines)}; demand: {demand}; stock: {chance.randint(0, 5)}",
            f"rate: {chance.randint(2, 6)} per slot; rate on Right: {chance.choice((3, 4.1))} per slot",
            f"holding_cost: {chance.choice((0.2, 9))}; min_batch: {chance.randint(1, 2)} slots",
            f"unit_cost: {chance.randint(0, 3)}",
            *[f"pack: {chance.choice((1, 5, 7, 9))} units"] * (chance.random() < 0.7),
            *[f"buffer: {chance.randint(5, 25)}"] * (chance.random() < 0.3),
        ]
        text += f"product {name} {{ {'; '.join(fields)} }}\n"
    text += "changeovers { * -> *: 0 slots, cost 2; bottle changes: + 1 slots, cost 20 }\n" * (products > 1)
    for line in lines:
        start = chance.choice(("idle({})", "run({}) for 1 slots", "run({}) for 2 slots")).format(chance.choice(names))
        text += f"machine {line} {{ start: {start}{'; closed during slots 3 .. 3' * (chance.random() < 0.3)} }}\n"
    more = chance.choice(("", "+ production_cost", "+ 3 idle_time", "- 40 final_stock"))
    return loads(f"{text}minimize 5 backorders + holding_cost + changeover_cost {more}")


@pytest.mark.parametrize("seed", SEEDS)
def test_no_plan_is_cheaper_than_a_path_at_any_multipliers(seed, monkeypatch):
    if seed % 2:
        pool_all(monkeypatch)
    finest, spread = random.Random(seed).choice((2, 5, 40)), (0, 3, 40)[seed % 3]
    assert_no_plan_breaks_a_cut(expand(overloaded_lines(seed)), seed, monkeypatch, finest, spread)


@pytest.mark.parametrize("seed", range(4 * len(SEEDS)))
def test_the_path_of_a_lone_product_is_never_longer_than_its_best_plan(seed, monkeypatch):
    """With nothing else to make, the two are often equal, so a small slip in counting packs shows."""
    plant = overloaded_lines(seed, products=1)
    ir, (best,) = expand(plant), optimum(plant) or (math.inf,)
    apart = ShopRelaxation(ir, ir.levels[0], penalty=1000)
    pool_all(monkeypatch)
    pooled = ShopRelaxation(ir, ir.levels[0], penalty=1000)
    for relaxation, finest in product((apart, pooled), (1, 5, 60)):
        assert sum(part for part, _ in relaxation.exact_parts(np.zeros(relaxation.size, "f4"), finest, NEVER)) <= best


@pytest.mark.parametrize(("more", "share"), [("", 0.95), ("pack: 8 units; ", 0.85)])
def test_the_bound_pays_for_setting_up_a_second_line(more, share, pooling):
    plant = loads(RUSH.replace("defaults { ", "defaults { " + more))
    (best,) = optimum(plant)
    assert best > 50
    assert share * best <= bound_after(method_for(plant), 20) <= best


def test_the_smoothed_path_has_the_exact_length_and_its_flow_is_the_gradient(pooling):
    ir = expand(loads(RUSH.replace("idle(Hot)", "idle(Hot); closed during slots 2 .. 2")))
    relaxation = ShopRelaxation(ir, ir.levels[0], penalty=100)
    relaxation.lay_grids([1] * len(relaxation.configurations))
    multipliers, direction, paid, earned = np.random.default_rng(0).normal(5, 5, (4, relaxation.size)).astype("f4")
    for vector in (multipliers, direction):
        relaxation.ties.average(relaxation.split(vector)[0])
    exact = sum(part for part, _ in relaxation.exact_parts(multipliers, 1, NEVER))
    assert relaxation.smoothed(multipliers, 1e-3, paid, earned) == pytest.approx(exact, abs=0.01)

    paid[:] = earned[:] = 0
    above, below, _ = (
        relaxation.smoothed(multipliers + away * direction, 20, paid, earned) for away in (0.01, -0.01, 0)
    )
    assert (above - below) / 0.02 == pytest.approx((paid - earned) @ direction, rel=0.02)


def rush_on(count):
    """Lines that are alike, and an order that takes three of them."""
    lines = [f"Line{number}" for number in range(count)]
    text = RUSH[: RUSH.index("machine Left")].replace("Left, Right", ", ".join(lines)).replace("32]", "56]")
    machines = "".join(f"machine {line} {{ start: idle(Oil) }}\n" for line in lines)
    return loads(f"{text}{machines}minimize 20 backorders + changeover_cost")


@pytest.mark.parametrize("lines", [6, 14])
def test_the_bound_pays_for_three_lines_out_of_any_number(lines):
    """A line has five slots after its changeover, which make 20 of the 56."""
    best = 3 * 45
    assert 0.9 * best <= bound_after(method_for(rush_on(lines)), 30) <= best


def test_lines_that_are_alike_share_a_smoothed_path_with_the_same_length_and_flow(monkeypatch):
    pool_all(monkeypatch)
    ir = expand(loads(RUSH))

    def smoothed():
        relaxation = ShopRelaxation(ir, ir.levels[0], penalty=100)
        relaxation.lay_grids([1] * len(relaxation.configurations))
        multipliers, paid, earned = np.random.default_rng(0).normal(5, 5, (3, relaxation.size)).astype("f4")
        relaxation.ties.average(relaxation.split(multipliers)[0])
        return relaxation.work, [relaxation.smoothed(multipliers, 20, paid, earned), *earned]

    shared_work, shared = smoothed()
    monkeypatch.setattr("lotsmith.search.bounds.shop.relaxation.are_alike", lambda one, other: False)
    own_work, own = smoothed()
    assert shared_work < own_work
    assert shared == pytest.approx(own, abs=1e-4)


def test_machines_that_differ_much_are_in_different_pools():
    speeds = np.array([[1.0], [0.5], [0.95], [0.52], [1.0]])
    assert pools.choose_pools(speeds, np.ones(5, int), nodes_per_state=1e6).tolist() == [1, 0, 1, 0, 1]
