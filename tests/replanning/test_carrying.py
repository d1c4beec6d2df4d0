"""Drawn factories are carried along their own plans, from saved record to saved record, and nothing may change."""

import os
import random
from dataclasses import replace
from itertools import islice

import lotsmith
from lotsmith.model.plan.evaluation import Evaluation
from tests.drawing import draw_plant
from tests.random_plans import schedule_of, walked
from tests.replanning.factories import Chain

SEEDS = int(os.environ.get("LOTSMITH_SEEDS", 40))
SLOTS = 8


def stock_after(evaluation, slots):
    accounts = {**evaluation.accounts, **evaluation.materials}
    return {
        name: [list(map(account.quantity, figures[slots:])) for figures in (account.net, account.expired)]
        for name, account in accounts.items()
    }


def returns_what_can_expire(evaluation):
    """A plant knows the ages only of what is on hand, so a later return beyond that is thrown away."""
    accounts = [*evaluation.accounts.values(), *evaluation.materials.values()]
    return any(account.product.shelf_life is not None and (account.taken < 0).any() for account in accounts)


def test_the_rest_of_a_plan_is_valid_on_the_carried_plant_and_gives_the_same_stock():
    carried = 0
    for seed in range(SEEDS):
        chance = random.Random(seed)
        plant = draw_plant(seed, slots=SLOTS, factory=True)
        evaluations = (Evaluation(plant, schedule_of(plan)) for plan in walked(plant, chance, 30))
        for whole in islice((each for each in evaluations if each.verdict.valid), 2):
            if returns_what_can_expire(whole):
                continue
            chain = Chain(plant, whole.verdict.schedule)
            for step in (chance.randint(1, 3), chance.randint(0, 2), chance.randint(1, 2)):
                rest = chain.later(step).plant
                evaluation = Evaluation(rest, chain.schedule)
                assert (evaluation.verdict.violations, chain.warnings) == ((), []), seed
                assert stock_after(evaluation, 0) == stock_after(whole, chain.present.shift), seed
                written = replace(rest, machines=[replace(machine, previous=None) for machine in rest.machines])
                assert lotsmith.loads(lotsmith.dumps(written)) == written, seed
                carried += 1
    assert carried > SEEDS
