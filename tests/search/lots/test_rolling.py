"""The starting plan from lots by period."""

import math

import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.search.control.builders import from_lots, wants_lots
from lotsmith.search.lots.rolling import RollingPlan
from lotsmith.search.machine_plan import schedule_of_plan
from tests.drawing import draw_plant


def two_stages(tablet="", box="", packer="", more="", period=10):
    """Each period's demand takes half of the packer's time, and a third of the press's."""
    return lotsmith.loads(f"""
        time {{ horizon: 60 slots; slot: 1 h; period: {period} slots }}
        material Powder {{ stock: 5000 }}
        defaults {{ holding_cost: 1 }}
        product Round {{ machine: Press; rate: 30 per slot; consumes: Powder; {tablet} }}
        product Oval {{ machine: Press; rate: 30 per slot; consumes: Powder }}
        product Small {{ machine: Packer; rate: 10 per slot; consumes: 2 Round; demand: 30 per period; {box} }}
        product Large {{ machine: Packer; rate: 10 per slot; consumes: 2 Oval; demand: 20 per period }}
        changeovers {{ * -> *: 1 slot, cost 5 }}
        machine Press {{ start: any }}
        machine Packer {{ start: idle(Small); {packer} }}
        {more}
        minimize 100 backorders + holding_cost + changeover_cost
    """)


def rolled(plant, effort=300):
    ir = expand(plant)
    steps = RollingPlan(ir, ir.levels[0], seed=0).build(effort, math.inf)
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return checked(plant, ir, end.value)


def checked(plant, ir, plans):
    schedules = (schedule_of_plan(machine, plan, ir.slots) for machine, plan in zip(ir.machines, plans, strict=True))
    return lotsmith.verify(plant, [segment for schedule in schedules for segment in schedule])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"tablet": "pack: 40 units"},
        {"tablet": "lead_time: 2 slots"},
        {"tablet": "yield: 90%; startup_scrap: 10 units"},
        {"box": "min_batch: 4 slots"},
        {"box": "max_batch: 2 slots"},
        {"packer": "closed during slots 13 .. 14"},
    ],
)
def test_the_plan_is_valid_and_meets_demand_that_there_is_time_for(changes):
    verdict = rolled(two_stages(**changes), effort=1500)
    assert verdict.violations == ()
    assert verdict.terms["backorders"] == 0


def test_stock_is_built_ahead_of_a_closure_beyond_the_window():
    verdict = rolled(two_stages(packer="closed during slots 41 .. 60"), effort=1500)
    assert verdict.valid
    assert verdict.terms["backorders"] == 0


@pytest.mark.parametrize("seed", range(60))
def test_every_run_has_its_components_and_its_changeover(seed):
    """Expiry is left to the local search, and time that an opening run owes is not the plan's to choose."""
    plant = draw_plant(seed, factory=True)
    broken = {violation.rule for violation in rolled(plant).violations}
    assert not broken & {"cover", "unknown", "closed", "changeover_time", "forbidden"}
    can_expire = any(item.shelf_life is not None for item in plant.item_named.values())
    starts_running = any(machine.start and machine.start.kind == "run" for machine in plant.machines)
    assert can_expire or starts_running or "component" not in broken


def test_a_start_that_breaks_another_rule_is_mended():
    plant = two_stages(tablet="uses: crew", box="uses: crew", more="resource crew { units: 1 }")
    assert {violation.rule for violation in rolled(plant).violations} == {"resource"}
    ir = expand(plant)
    plans = next(filter(None, from_lots(ir, seed=0, deadline=math.inf)))
    verdict = checked(plant, ir, plans)
    assert verdict.valid
    assert verdict.terms["backorders"] == 0


def test_only_plants_with_stages_and_many_long_periods_get_such_a_start():
    assert wants_lots(expand(two_stages()))
    assert not wants_lots(expand(two_stages(period=30)))
    assert not wants_lots(expand(two_stages(period=2)))
