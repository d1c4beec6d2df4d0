"""The multipliers of the bound for shops guide the exact search and give cuts."""

import math
import os

import numpy as np
import pytest

import lotsmith
from lotsmith.ilp.model import formulate
from lotsmith.model.ir import expand
from lotsmith.model.plan.outcome import Limits
from lotsmith.search.bounds.events import EVENTS, MachineMultipliers
from lotsmith.search.bounds.shop.family_bound import FamilyBound
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.component_search import Budget
from lotsmith.search.control import cuts
from lotsmith.search.exact import scope
from lotsmith.search.exact.beam import run_beam
from lotsmith.search.exact.machine_search import MachineSearch
from tests.drawing import draw_text
from tests.enumeration import drawn
from tests.search.bounds.shop.helpers import NEVER, assert_no_plan_breaks_a_cut, least

SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", "60")))
MOLDS_AND_COLORS = """
time { horizon: 72 slots; slot: 1 h }
attributes mold, color
defaults { rate: 10 per slot; min_batch: 2 slots; stock: 20; demand: 1 per slot; holding_cost: 0.1 }
product CapRed { mold: Cap; color: red }
product CapBlue { mold: Cap; color: blue; stock: 9 }
product LidRed { mold: Lid; color: red; holding_cost: 0.15 }
product LidBlue { mold: Lid; color: blue; stock: 27 }
changeovers { * -> *: 0 slots, cost 5; mold changes: + 1 slots, cost 80 }
machine Press { start: idle(CapRed) }
minimize 3 backorders + holding_cost + changeover_cost
"""


@pytest.mark.parametrize("seed", SEEDS)
def test_any_families_and_multipliers_leave_the_optimum_to_be_found(seed):
    plant, best = drawn(seed, machines=1)
    ir, chance = expand(plant), np.random.default_rng(seed)
    assert scope.SCOPE.covers(ir)
    count, optimum = len(ir.machines[0].configurations), math.inf if best is None else float(best[0])
    size = 1 + (abs(optimum) if best else 0) * chance.choice([0.01, 0.3])
    multipliers = MachineMultipliers(chance.integers(2, size=count), chance.normal(0, size, (count, ir.slots, EVENTS)))
    guided = Relaxation(ir.machines[0], ir.stocks[0], ir.levels[0]).with_families(multipliers)
    # With no room to spare above the optimum, one value that is too high loses it.
    cutoff = optimum + 1e-9 * size
    assert run_beam(guided, 10_000, cutoff, 2**26, NEVER).cost == pytest.approx(optimum, abs=1e-9 * size)


def test_borrowed_multipliers_prove_what_the_searchs_own_leave_open():
    ir = expand(lotsmith.loads(MOLDS_AND_COLORS))
    search = MachineSearch(ir, ir.levels[0], Budget(2**28, NEVER))
    for _ in range(4):
        search.advance()
    assert search.bound < 0.9 * search.cost
    family_bound = FamilyBound(ir, ir.levels[0], 2**28, NEVER)
    while family_bound.steps < 400:
        family_bound.advance(search.cost)
    assert search.take_multipliers(family_bound.multipliers)
    for _ in range(3):
        search.advance()
    assert search.settled
    assert search.cost == pytest.approx(611.35)  # HiGHS and SCIP prove the same.


@pytest.mark.parametrize("seed", SEEDS)
def test_no_plan_breaks_a_family_cut_at_any_multipliers(seed, monkeypatch):
    ir = expand(lotsmith.loads(draw_text(seed, shop=True)))
    if FamilyBound.accepts(ir, ir.levels[0]):
        assert_no_plan_breaks_a_cut(ir, seed, monkeypatch)


@pytest.mark.parametrize(("more", "best_known"), [("", 611.35), ("closed during slots 30 .. 35", 617.05)])
def test_the_cuts_make_the_relaxation_pay_for_molds(more, best_known):
    plant = lotsmith.loads(MOLDS_AND_COLORS.replace("start: idle(CapRed)", f"start: idle(CapRed)\n{more}"))
    ir = expand(plant)
    programs = [
        formulate(ir, "flow", cuts=[made]).program for made in ([], cuts.price_cuts(ir, ir.levels[0], Limits()))
    ]
    plain, with_cuts = (least(program, program.cost, whole=False) for program in programs)
    assert plain < 0.5 * best_known
    assert 0.97 * best_known < with_cuts <= best_known
