import math
import os

import numpy as np
import pytest

from lotsmith import loads
from lotsmith.model.ir import expand
from lotsmith.search.bounds.events import EVENTS
from lotsmith.search.bounds.shop.clustering import exclusive_groups, path_families
from lotsmith.search.bounds.shop.machine_graph import machine_graph
from lotsmith.search.bounds.shop.machine_path import machine_flow, machine_value
from tests.enumeration import drawn, optimum
from tests.search.bounds.shop.helpers import bound_after, method_for

SEEDS = int(os.environ.get("LOTSMITH_SEEDS", "40"))
MOLDS = """
time { horizon: 9 slots; slot: 1 h }
attributes mold, color
defaults { rate: 4 per slot; min_batch: 2 slots; demand: [0, 0, 0, 0, 0, 0, 0, 0, 7]; holding_cost: 0.1 }
product CapRed { mold: Cap; color: red }
product LidRed { mold: Lid; color: red }
product LidBlue { mold: Lid; color: blue }
changeovers { * -> *: 1 slots, cost 1; mold changes: + 1 slots, cost 40 }
machine Press { start: idle(CapRed) }
minimize 20 backorders + holding_cost + changeover_cost
"""
CHOICE = """
time { horizon: 6 slots; slot: 1 h }
attributes mold
tools mold
defaults { rate: 4 per slot; machine: Small, Large; demand: [0, 0, 0, 0, 0, 9]; holding_cost: 0.1 }
product Cap { mold: Cap; rate on Large: 5 per 1.03 slots }
product Lid { mold: Lid }
product Pail { mold: Pail }
changeovers { * -> *: 1 slots, cost 30 }
machine Small { start: idle(Lid); closed during slots 3 .. 3 }
machine Large { start: idle(Pail) }
minimize 20 backorders + holding_cost + changeover_cost
"""


@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_bound_never_exceeds_the_enumerated_optimum(seed):
    plant, best = drawn(seed, shop=True)
    if method := method_for(plant):
        assert bound_after(method, 10) <= (math.inf if best is None else best[0])


@pytest.mark.parametrize(("pack", "share"), [("", 0.9), ("pack: 8 units; ", 0.7)])
@pytest.mark.parametrize("text", [MOLDS, CHOICE], ids=["molds", "choice"])
def test_the_bound_pays_for_the_change_of_mold(text, pack, share):
    plant = loads(text.replace("defaults { ", "defaults { " + pack))
    (best,) = optimum(plant)
    assert share * best <= bound_after(method_for(plant), 18) <= best


def test_a_poor_first_plan_does_not_spoil_the_bound():
    plant = loads(MOLDS)
    best = float(optimum(plant)[0])
    misled, fresh = method_for(plant), method_for(plant)
    for _ in range(4):
        misled.advance(1000 * best)
    bounds = [[method.advance(1.1 * best) for _ in range(6)][-1] for method in (misled, fresh)]
    assert bounds[0] == pytest.approx(bounds[1], rel=0.01)


def test_stock_on_a_machine_that_never_opens_keeps_its_reward():
    spare = """
    product Spare { mold: Cap; color: red; machine: Shut; stock: 900 }
    machine Shut { closed during slots 1 .. 9; start: idle(Spare) }
    """
    plant = loads(
        MOLDS.replace("defaults { ", "defaults { machine: Press; ").replace("+ holding_cost", "- final_stock") + spare
    )
    assert bound_after(method_for(plant), 6) <= optimum(plant)[0]


def test_families_are_read_off_the_changeovers():
    ir = expand(loads(MOLDS))
    assert path_families(ir.machines[0], exclusive_groups(ir)).tolist() == [0, 1, 1]


def test_a_machines_flow_is_the_gradient_even_if_all_its_options_are_within_the_smoothing():
    ir, smoothing = expand(loads(MOLDS.replace("idle(CapRed)", "idle(LidRed)"))), 50.0
    graph = machine_graph(ir, ir.machines[0], ir.levels[0], np.arange(3), scarce=[])
    events, no_resources = np.zeros((3, ir.slots, EVENTS), "f4"), np.zeros((ir.slots, 0))
    above, below, _ = (machine_value(graph, events + shift, no_resources, smoothing) for shift in (0.01, -0.01, 0))
    machine_flow(graph, smoothing, events, no_resources)
    assert events.sum() == pytest.approx((below - above) / 0.02, rel=0.01)


def test_only_a_tool_with_one_copy_keeps_a_configuration_to_one_machine():
    assert not exclusive_groups(expand(loads(CHOICE.replace("tools mold", ""))))
    assert set(exclusive_groups(expand(loads(CHOICE.replace("tools mold", "tools mold { Cap: 2 }"))))) == {
        "Lid",
        "Pail",
    }


def test_too_little_memory_ends_the_rounds():
    method = method_for(loads(MOLDS), memory_bytes=1000)
    assert method.advance(math.inf) == -math.inf
    assert method.exhausted


def test_a_halt_does_not_spoil_later_rounds():
    plant = loads(MOLDS)
    method = method_for(plant)
    method.halt[0] = 1
    assert method.advance(math.inf) == -math.inf
    method.halt[0] = 0
    assert 0 < bound_after(method, 12) <= optimum(plant)[0]
