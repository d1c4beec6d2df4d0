"""Each bound alone against the enumerated optimum of drawn factories. LOTSMITH_SEEDS=5000 makes a longer hunt."""

import math
import os
import random
from dataclasses import replace

import numpy as np
import pytest

from lotsmith.model.ir import expand
from lotsmith.model.plant import TERMS, Weights
from lotsmith.search.bounds.shop.family_bound import FamilyBound
from lotsmith.search.bounds.shop.relaxation import ShopRelaxation
from tests.enumeration import drawn, optimum
from tests.search.bounds.shop.helpers import NEVER
from tests.search.bounds.totals.bounding import bound_of, every_method

SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", "24")))


def with_few_terms(seed):
    """In a drawn objective, what a bound leaves out of one term could hide a fault in another."""
    plant, _ = drawn(seed, factory=True)
    chance = random.Random(seed)
    terms = chance.sample([term for term in TERMS if term != "plan_changes"], 3)
    weights = {"backorders": chance.choice((0, 1, 30)), **{term: chance.choice((1, 3, 20)) for term in terms}}
    weights["final_stock"] = chance.choice((0, 0, 1, -1))
    plant = replace(plant, objective=[Weights(**weights)])
    return plant, optimum(plant)


def bounds_for_shops(plant, best, seed):
    """The bound after its first rounds, and then at drawn multipliers on the resources and the components."""
    ir = expand(plant)
    if not FamilyBound.accepts(ir, ir.levels[0]):
        return
    method = FamilyBound(ir, ir.levels[0], 2**28, NEVER)
    yield max(method.advance(math.inf) for _ in range(10))
    relaxation = ShopRelaxation(ir, ir.levels[0], penalty=abs(best) + 100)
    chance = np.random.default_rng(seed)
    for spread in (0.1, 10):
        multipliers = relaxation.first_multipliers()
        _, *others = relaxation.split(multipliers)
        for part in others:
            part += chance.normal(0, spread, part.shape) * (chance.random(part.shape) < 0.3)
        yield sum(part for part, _ in relaxation.exact_parts(multipliers, 8, NEVER))


def assert_no_bound_exceeds(plant, best, seed):
    for method in every_method(seed):
        bound = bound_of(method, plant)
        assert best is None or -math.inf < bound <= float(best[0]), method.__name__
    if best is not None:
        assert max(bounds_for_shops(plant, float(best[0]), seed), default=-math.inf) <= float(best[0])


@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_exceeds_the_optimum_of_a_factory(seed):
    assert_no_bound_exceeds(*drawn(seed, factory=True), seed)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_the_same_holds_with_few_terms(seed):
    assert_no_bound_exceeds(*with_few_terms(seed), seed)
