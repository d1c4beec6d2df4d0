"""Each of a factory's rules raises the bounds that claim to know it, to near the optimum and never past it."""

import math

import pytest

from lotsmith import loads
from lotsmith.model.ir import expand
from lotsmith.search.bounds.shop.family_bound import FamilyBound
from lotsmith.search.bounds.totals.bounds import CapacityBound, PeriodBound
from lotsmith.search.bounds.totals.unavoidable import UnavoidableCosts
from tests.enumeration import optimum
from tests.search.bounds.shop.helpers import bound_after, method_for
from tests.search.bounds.totals.bounding import bound_of

# The press must change over for a single slot's output, which a price on the shells' balance alone would not pay for.
STAGES = """
time { horizon: 8 slots; slot: 1 h }
product Other { machine: Press; rate: 1 per slot }
product Shell { machine: Press; rate: 10 per slot; batch_cost: 20 }
product Bumper { machine: Line; rate: 5 per slot; consumes: Shell; demand: [0, 0, 0, 0, 0, 0, 0, 10] }
changeovers { * -> *: 1 slots, cost 100 }
machine Press { start: idle(Other) }
machine Line { start: idle(Bumper) }
minimize 50 backorders + changeover_cost + batch_cost
"""
# Resin comes in slot 3 and a shell takes a slot to cool, so the two slots of assembly end in slot 5.
LATE_RESIN = """
time { horizon: 7 slots; slot: 1 h }
material Resin { stock: 0 }
receipt { item: Resin; quantity: 40; at: 2 slots }
product Shell { machine: Press; rate: 10 per slot; consumes: 2 Resin; lead_time: 1 slots }
product Bumper { machine: Line; rate: 5 per slot; consumes: Shell }
order "1" { product: Bumper; quantity: 10; due: 2 slots; priority: 3 }
machine Press { start: idle(Shell) }
machine Line { start: idle(Bumper) }
minimize lateness + 10 late_orders
"""
OPERATOR = """
time { horizon: 6 slots; slot: 1 h }
resource operator { units: 1 }
defaults { rate: 1 per slot; uses: 0.6 operator; demand: [0, 0, 0, 0, 0, 5] }
product Cap { machine: Small }
product Lid { machine: Large }
machine Small { start: idle(Cap) }
machine Large { start: idle(Lid) }
minimize backorders
"""
SHARED_RESIN = OPERATOR.replace("resource operator { units: 1 }", "material Resin { stock: 6 }").replace(
    "uses: 0.6 operator", "consumes: Resin"
)
ONE_PRODUCT = """
time {{ horizon: 8 slots; slot: 1 h }}
product Sauce {{ rate: 10 per slot; holding_cost: 1; {} }}
machine Filler {{ start: idle(Sauce); {} }}
minimize 50 backorders + holding_cost + changeover_cost + batch_cost + expired
"""
SCRAP = ONE_PRODUCT.format(
    "startup_scrap: 10 units; demand: [0, 0, 0, 0, 0, 0, 0, 10]", "forbid run during slots 3 .. 8"
)
BATCH_COST = ONE_PRODUCT.format("batch_cost: 30; demand: [0, 0, 0, 20, 0, 0, 0, 20]", "")
OLD_STOCK = ONE_PRODUCT.format("stock: 30; shelf_life: 2 slots; waste_cost: 9; demand: [0, 0, 0, 0, 0, 0, 0, 10]", "")
CLEANING = ONE_PRODUCT.format("demand: [0, 0, 0, 0, 0, 0, 0, 50]", "cleaning: 1 h after 2 h of run, cost 200")

CASES = {
    "stages": (STAGES, FamilyBound, PeriodBound),
    "late resin": (LATE_RESIN, UnavoidableCosts, PeriodBound, FamilyBound),
    "operator": (OPERATOR, CapacityBound, FamilyBound),
    "shared resin": (SHARED_RESIN, CapacityBound, FamilyBound),
    "scrap": (SCRAP, FamilyBound),
    "batch cost": (BATCH_COST, FamilyBound, PeriodBound),
    "old stock": (OLD_STOCK, UnavoidableCosts, CapacityBound, FamilyBound),
    "cleaning": (CLEANING, PeriodBound),
}


@pytest.mark.parametrize(("case", "method"), [(case, one) for case, (_, *methods) in CASES.items() for one in methods])
def test_a_bound_pays_for_what_it_knows(case, method):
    plant = loads(CASES[case][0])
    best = float(optimum(plant)[0])
    bound = bound_after(method_for(plant), 24) if method is FamilyBound else bound_of(method, plant)
    share = 0.5 if case in ("scrap", "old stock") else 0.85
    assert 0 < share * best <= bound <= best


def test_multipliers_are_not_offered_for_cuts_that_lack_their_costs():
    for text, has_cuts in ((BATCH_COST, False), (BATCH_COST.replace(" + batch_cost", ""), True)):
        method = method_for(loads(text))
        assert bound_after(method, 3) > -math.inf
        assert (method.multipliers is not None) == has_cuts == FamilyBound.has_multipliers(expand(loads(text)))
