"""An opening run may have all but filled a pack, so more can reach stock than the horizon's slots make."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from lotsmith import loads
from lotsmith.model.ir import expand
from lotsmith.model.ir.machine import RUN_KIND
from lotsmith.search.bounds.shop.cells import count_output
from lotsmith.search.bounds.shop.relaxation import ShopRelaxation
from lotsmith.search.bounds.totals.bounds import BucketBound, CapacityBound, PeriodBound
from lotsmith.search.bounds.totals.lot_sizes import LotSizeBound
from lotsmith.search.bounds.totals.machines import Detail
from lotsmith.search.bounds.totals.unavoidable import UnavoidableCosts
from lotsmith.search.costs import as_vector, cost_range, terms_of_plans
from lotsmith.search.machine_plan import MachinePlan
from tests.enumeration import optimum
from tests.search.bounds.shop.helpers import NEVER
from tests.search.bounds.totals.bounding import bound_of

SLOTS = 4


class OneBucket(BucketBound):
    def layout(self):
        return np.array([SLOTS - 1]), Detail.ENTRIES


def plant_with(pack, spent, demand, objective, machines=1):
    names = [f"Press{number}" for number in range(machines)]
    presses = "\n".join(f"machine {name} {{ start: run(Cap) for {spent} slots }}" for name in names)
    return loads(f"""
        time {{ horizon: {SLOTS} slots; slot: 1 h }}
        product Cap {{
            rate: 1 per slot; min_batch: 1 slots; pack: {pack} units; holding_cost: 1
            demand: {demand}; machine: {", ".join(names)}
        }}
        {presses}
        minimize {objective}
    """)


# Each has the optimum, which running in every slot reaches.
CASES = {
    "full in the first slot": (plant_with(10, 9, [12, 0, 0, 0], "backorders"), 4 * 2),
    "full in the last slot": (plant_with(10, 6, [0, 0, 0, 10], "100 backorders + holding_cost"), 0),
    "stock earns a reward": (plant_with(10, 9, [0, 0, 0, 0], "backorders - final_stock"), -10),
    "a second pack follows": (plant_with(3, 2, [3, 0, 0, 4], "backorders"), 1),
    "two machines": (plant_with(3, 2, [6, 0, 0, 7], "backorders", machines=2), 1),
    "two machines with long packs": (plant_with(20, 19, [41, 0, 0, 0], "backorders", machines=2), 4),
}
each_case = pytest.mark.parametrize(("plant", "best"), CASES.values(), ids=CASES)


def shop_bound(plant, finest):
    ir = expand(plant)
    relaxation = ShopRelaxation(ir, ir.levels[0], penalty=1000)
    multipliers = np.zeros(relaxation.size, "f4")
    return sum(part for part, _ in relaxation.exact_parts(multipliers, finest, NEVER))


@each_case
def test_running_in_every_slot_costs_the_optimum(plant, best):
    assert optimum(plant)[0] == best
    ir = expand(plant)
    first = np.zeros(SLOTS, dtype=np.int64)
    plans = [MachinePlan(first, np.full(SLOTS, RUN_KIND), first)] * len(ir.machines)
    assert as_vector(ir.levels[0]) @ terms_of_plans(ir, plans) == best
    cheapest, dearest = cost_range(ir, ir.levels[0])
    assert cheapest <= best <= dearest


@each_case
@pytest.mark.parametrize("method", [UnavoidableCosts, LotSizeBound, CapacityBound, PeriodBound, OneBucket])
def test_no_bound_from_totals_exceeds_the_optimum(method, plant, best):
    assert -np.inf < bound_of(method, plant) <= best


def test_the_backlog_beyond_one_pack_and_the_slots_so_far_is_unavoidable():
    plant = plant_with(10, 9, [20, 0, 0, 0], "backorders")
    assert bound_of(UnavoidableCosts, plant) == pytest.approx(9 + 8 + 7 + 6)


@each_case
@pytest.mark.parametrize("finest", [1, 12])
def test_the_bound_for_shops_does_not_exceed_the_optimum(finest, plant, best):
    assert -np.inf < shop_bound(plant, finest) <= best


def test_a_path_that_counts_in_packs_reaches_the_optimum():
    plant, best = CASES["a second pack follows"]
    assert shop_bound(plant, finest=12) == pytest.approx(best)


def test_a_configuration_without_a_path_gets_a_pack_from_each_machine():
    plant = plant_with(10, 9, [60, 0, 0, 0], "backorders", machines=6)
    assert shop_bound(plant, finest=1) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("pack", ["1.3", "2.1", "2.9", "3.7"])
@pytest.mark.parametrize("demand", [0, 9])
def test_the_cell_that_an_opening_run_reaches_stands_for_its_output(pack, demand):
    """These packs fill no whole number of cells. Without demand, the run goes past the last cell."""
    size = Fraction(pack)
    for spent in range(1, 38):
        ir = expand(plant_with(pack, spent, [0, 0, 0, demand], "backorders"))
        (configuration,) = ShopRelaxation(ir, ir.levels[0], penalty=1000).configurations
        for finest, slots in product((2, 3, 5), range(1, SLOTS + 1)):
            cells = count_output(configuration, ir.levels[0], finest)
            reached = min(cells.carried[0] + slots * cells.per_slot[0], len(cells.final_cost) - 1)
            low, high = cells.ranges[-1, :, 0, reached]
            packed = ((spent + slots) // size - spent // size) * size
            assert low - 1e-9 <= packed <= high + 1e-9
