"""The checker, the enumeration and the search's costs must give any plan of a drawn factory the same terms."""

import os
import random
from collections import Counter
from dataclasses import replace
from functools import cache

import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.model.plant import TERMS, State, Weights
from lotsmith.search.costs import cost_range, terms_of_plans
from lotsmith.search.machine_plan import plan_of_schedule
from tests.drawing import draw_plant, draw_text
from tests.enumeration import optimum
from tests.random_plans import damaged, schedule_of, walked

SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", 120)))
EACH_TERM = [Weights(**{term: 1}) for term in TERMS]
# The search passes through plans that break these, so it has to cost them too.
RULES_ON_STOCK_AND_SHARING = {"buffer", "no_backorders", "component", "store", "resource", "tool"}


class Factory:
    """A drawn plant, the same with a level for each term, and random plans with the checker's verdicts."""

    def __init__(self, seed):
        options = {"slots": (None, 6, 9)[seed % 3], "factory": True}
        chance = random.Random(f"costs {seed}")
        self.text = f"seed {seed}\n{draw_text(seed, **options)}"
        self.plant = draw_plant(seed, **options)
        self.by_term = replace(self.plant, objective=EACH_TERM)
        plans = list(walked(self.plant, chance, tries=6))
        plans += [damaged(self.plant, plan, chance) for plan in plans]
        self.plans = [(plan, lotsmith.verify(self.by_term, schedule_of(plan))) for plan in plans]
        self.valid = [verdict for _, verdict in self.plans if verdict.valid]


@cache
def factories():
    return list(map(Factory, SEEDS))


def search_terms(ir, verdict):
    plans = [plan_of_schedule(machine, verdict.schedule) for machine in ir.machines]
    return dict(zip(TERMS, terms_of_plans(ir, plans), strict=True))


def test_the_checker_and_the_enumeration_agree_on_each_term():
    counted = Counter()
    for factory in factories():
        for plan, verdict in factory.plans:
            assert (verdict.levels if verdict.valid else None) == optimum(factory.by_term, plan), factory.text
        counted.update({term for verdict in factory.valid for term in TERMS if verdict.terms[term]})
    assert set(counted) == set(TERMS) or len(SEEDS) < 120


def test_the_search_gives_each_term_the_checkers_value():
    for factory in factories():
        ir = expand(factory.by_term)
        for _, verdict in factory.plans:
            broken = {violation.rule for violation in verdict.violations}
            if broken <= RULES_ON_STOCK_AND_SHARING:
                expected = {term: float(value) for term, value in verdict.terms.items()}
                found = search_terms(ir, verdict)
                if "component" in broken:  # The search has an order wait again once a run has taken its parts.
                    assert found.pop("lateness") >= expected.pop("lateness") - 1e-9
                assert found == pytest.approx(expected), f"{verdict}\n{factory.text}"


@pytest.mark.parametrize(("run_slots", "cost"), [(1, 0), (2, 5)])
def test_with_any_start_a_changeover_of_no_time_is_paid_for_only_if_its_cleaning_is_needed(run_slots, cost):
    plant = lotsmith.loads("""
        time { horizon: 3 slots; slot: 1 h }
        product A { rate: 1 per slot }
        product B { rate: 1 per slot }
        changeovers { * -> *: 0 h, cost 5, cleans }
        machine Press { start: any; cleaning: 1 h after 2 h of run; since_cleaning: 1 h }
    """)
    states = [State("run", "A")] * run_slots + [State("idle", "A")] * (3 - run_slots)
    verdict = lotsmith.verify(plant, schedule_of({"Press": states}))
    assert (verdict.valid, verdict.terms["changeover_cost"]) == (True, cost)
    assert search_terms(expand(plant), verdict)["changeover_cost"] == cost


def test_what_the_ir_leaves_out_changes_no_term_that_is_weighed():
    for factory in factories():
        ir = expand(factory.plant)
        for verdict in factory.valid:
            found = search_terms(ir, verdict)
            for term in filter(ir.weighs, TERMS):
                assert found[term] == pytest.approx(float(verdict.terms[term])), f"{term}\n{factory.text}"


def test_each_term_is_within_its_range_and_a_multiple_of_its_step():
    for factory in factories():
        ir = expand(factory.by_term)
        for term, weights in zip(TERMS, EACH_TERM, strict=True):
            least, most = cost_range(ir, weights)
            step = ir.term_steps[term]
            for value in {verdict.terms[term] for verdict in factory.valid}:
                assert least <= value <= most + 1e-9, f"{term}\n{factory.text}"
                assert (value % step if step else value) == 0, f"{term}\n{factory.text}"


def test_each_level_is_within_its_range_and_a_multiple_of_its_step():
    for factory in factories():
        ir = expand(factory.plant)
        for level in ir.levels:
            least, most = cost_range(ir, level)
            for value in {level.total(verdict.terms) for verdict in factory.valid}:
                assert least - 1e-9 <= value <= most + 1e-9, f"{level}\n{factory.text}"
                assert value % ir.step(level) == 0, f"{level}\n{factory.text}"
