"""The plans by rule keep every rule, and are plans that a planner would accept."""

import random
import subprocess
import sys
from dataclasses import replace
from itertools import count, pairwise

import pytest

import lotsmith
from lotsmith.model.editing.pins import held_until
from lotsmith.model.ir import expand
from lotsmith.model.plan.schedule import stays
from lotsmith.model.plant import Batch, Pin
from lotsmith.search.dispatching.rule import plans_by_rule
from lotsmith.search.dispatching.settings import Settings
from lotsmith.search.machine_plan import schedule_of_plan
from tests.drawing import draw_plant
from tests.enumeration import optimum
from tests.features import PLANTS


def verdicts(plant, passes=100, should_stop=lambda: False):
    """The checker's verdict on each plan that so many passes yield. All must be valid."""
    ir = expand(plant)
    found = []
    for plans in plans_by_rule(ir, should_stop, most_passes=passes):
        schedules = (schedule_of_plan(each, plan, ir.slots) for each, plan in zip(ir.machines, plans, strict=True))
        found.append(lotsmith.verify(plant, [segment for schedule in schedules for segment in schedule]))
        assert found[-1].valid, found[-1].violations[0]
    return found


def first(plant):
    (verdict,) = verdicts(plant, passes=1)
    return verdict


def batches(plant, verdict):
    return [(run.configuration, run.first, run.last) for run in stays(plant, verdict.schedule) if run.state == "run"]


def idling(plant):
    """What it costs to make nothing, on a plant that weighs backorders by 1."""
    ir = expand(plant)
    return sum(float(item.priority) * -item.unmade_net[ir.costed].clip(max=0).sum() for item in ir.items.values())


@pytest.mark.parametrize("options", [{}, {"shop": True}, {"factory": True}])
def test_most_drawn_plants_that_have_a_plan_get_one(options):
    plants = [draw_plant(seed, **options) for seed in range(40)]
    unplanned = [plant for plant in plants if not verdicts(plant, passes=3)]
    assert sum(optimum(plant) is not None for plant in unplanned) <= 6


@pytest.mark.parametrize("settings", [Settings(), Settings(delay=4), Settings(beam=100, lead=3)])
def test_larger_drawn_factories_get_only_valid_plans(settings, monkeypatch):
    monkeypatch.setattr("lotsmith.search.dispatching.rule.first_settings", lambda _: settings)
    plants = (draw_plant(seed, factory=True, slots=30, machines=3) for seed in range(20))
    assert sum(bool(verdicts(plant, passes=1)) for plant in plants) >= 6


@pytest.mark.parametrize("feature", PLANTS)
def test_every_feature_is_followed(feature):
    plant, _ = PLANTS[feature]()
    assert verdicts(plant, passes=2)


def test_plans_get_better_and_are_the_same_each_time():
    plant = lotsmith.generate(presses=2, seed=1).plant
    found = verdicts(plant)
    assert len(found) > 1
    assert all(later.levels < earlier.levels for earlier, later in pairwise(found))
    assert verdicts(plant) == found


def test_no_kernel_is_loaded():
    code = "import sys, lotsmith.search.dispatching.rule; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def orders(*lines, defaults="holding_cost: 1", more="", machine="start: idle(A)"):
    return lotsmith.loads(f"""
        time {{ horizon: 40 slots; slot: 1 h }}
        defaults {{ rate: 10 per slot; {defaults} }}
        product A {{ }}
        product B {{ }}
        {"; ".join(f"order {{ product: {name}; quantity: {units}; due: {due} slots }}" for name, units, due in lines)}
        changeovers {{ * -> *: 2 slots, cost 100 }}
        machine Press {{ {machine} }}
        {more}
        minimize 100 backorders + holding_cost + changeover_cost
    """)


def test_only_what_is_ordered_is_made_and_just_in_time():
    plant = orders(("A", 30, 10), ("B", 45, 30))
    assert batches(plant, first(plant)) == [("A", 8, 10), ("B", 26, 30)]


def test_orders_are_joined_only_where_the_stock_costs_less_than_a_changeover():
    due = ("A", 20, 10), ("B", 20, 20), ("A", 20, 30)
    assert first(orders(*due, defaults="holding_cost: 0.01")).terms["changeover_cost"] == 100
    assert first(orders(*due, defaults="holding_cost: 5")).terms["changeover_cost"] == 200


def test_a_run_is_cut_for_a_cleaning():
    plant = orders(("A", 100, 20), machine="start: idle(A); cleaning: 2 slots after 4 slots of run")
    assert first(plant).terms["backorders"] == 0


def test_a_short_material_goes_first_to_what_is_due_first():
    plant = lotsmith.loads("""
        time { horizon: 60 slots; slot: 1 h }
        material Resin { stock: 100 }
        receipt { item: Resin; quantity: 400; at: 30 slots }
        defaults { rate: 10 per slot; consumes: Resin; holding_cost: 0.001; batch_cost: 50 }
        product A { machine: One }
        product B { machine: Two }
        order { product: A; quantity: 40; due: 10 slots }
        order { product: B; quantity: 40; due: 15 slots }
        order { product: A; quantity: 60; due: 50 slots }
        order { product: B; quantity: 60; due: 50 slots }
        machine One { start: idle(A) }
        machine Two { start: idle(B) }
        minimize backorders + holding_cost + batch_cost
    """)
    assert first(plant).terms["backorders"] == 0


def test_of_late_jobs_the_weightier_comes_first():
    plant = lotsmith.loads("""
        time { horizon: 20 slots; slot: 1 h }
        defaults { rate: 1 per 5 h; pack: 1 units }
        product Light { }
        product Heavy { priority: 9 }
        order { product: Light; quantity: 1; due: 4 slots }
        order { product: Heavy; quantity: 1; due: 5 slots }
        changeovers { * -> *: 0 min }
        machine Press { start: any }
        minimize lateness
    """)
    assert first(plant).levels == (6,)


def tight_orders(seed, machines=4, products=16, slots=160):
    """Each order is due soon after its run in a hidden plan that fills all machines. A product fits two of them."""
    chance = random.Random(seed)
    lines = [f"time {{ horizon: {slots} slots; slot: 1 h }}", "defaults { rate: 10 per slot; min_batch: 6 slots }"]
    lines += [f"product P{k} {{ machine: M{k % machines}, M{(k + 1) % machines} }}" for k in range(products)]
    for m in range(machines):
        lines.append(f"machine M{m} {{ start: idle(P{m}) }}")
        fitting = [k for k in range(products) if m in (k % machines, (k + 1) % machines)]
        end = 0
        while (end := end + 2 + chance.randint(1, 4) + (run := chance.randint(6, 24))) < slots - 3:
            due = end + chance.randint(0, 3)
            lines.append(f"order {{ product: P{chance.choice(fitting)}; quantity: {10 * run}; due: {due} slots }}")
    lines += ["changeovers { * -> *: 2 slots, cost 100 }", "require no backorders", "minimize changeover_cost"]
    return lotsmith.loads("\n".join(lines))


@pytest.mark.parametrize("seed", range(4))
def test_tight_orders_are_all_met(seed):
    assert verdicts(tight_orders(seed))


@pytest.mark.parametrize("staged", [False, True])
def test_a_molders_week_has_next_to_no_backlog(staged):
    plant = lotsmith.generate(presses=4, seed=1, staged=staged).plant
    assert verdicts(plant, passes=5)[-1].terms["backorders"] < 0.002 * idling(plant)


def test_dear_components_are_used_up_within_their_period():
    plant = lotsmith.generate(lines=2, weeks=20).plant
    assert first(plant).objective < 0.6 * idling(plant)


@pytest.fixture(scope="module")
def week():
    plant = lotsmith.generate(presses=4, seed=1).plant
    verdict = first(plant)
    return plant, verdict, [stay for stay in stays(plant, verdict.schedule) if stay.state == "run"]


def test_released_batches_count_toward_the_needs(week):
    plant, verdict, runs = week

    def released(machine):
        own = [Batch(run.configuration, run.slots) for run in runs if run.machine == machine.name]
        return replace(machine, released=tuple(own[:2]))

    assert first(replace(plant, machines=[*map(released, plant.machines)])).objective < 1.3 * verdict.objective


def test_work_goes_around_pins(week):
    plant, verdict, runs = week

    def pinned(machine):
        run = [run for run in runs if run.machine == machine.name][4]
        return replace(machine, pins=(Pin(run.configuration, run.slots, at=run.first - 1),))

    found = verdicts(replace(plant, machines=[*map(pinned, plant.machines)]), passes=6)
    assert found[-1].objective < 1.5 * verdict.objective


def test_work_goes_on_after_frozen_time_that_ends_in_a_changeover(week):
    plant, verdict, _ = week
    changeover = next(segment for segment in verdict.schedule if segment.state == "changeover" and segment.first > 40)
    held = held_until(plant, verdict.schedule, {machine.name: changeover.first for machine in plant.machines})
    assert verdicts(held, passes=6)[-1].objective < 1.5 * verdict.objective


def test_a_mold_moves_between_its_pins():
    plant = lotsmith.loads("""
        time { horizon: 30 slots; slot: 1 h }
        attributes mold
        tools mold
        product A { mold: A; machine: One, Two; rate: 10 per slot }
        changeovers { empty -> *: 1 slot; * -> empty: 1 slot }
        machine One { start: empty; pin A 2 slots at 20 slots }
        machine Two { start: empty; pin A 2 slots at 5 slots }
    """)
    assert batches(plant, first(plant)) == [("A", 21, 22), ("A", 6, 7)]


def test_a_first_pass_that_is_stopped_gives_a_valid_plan_with_less_work(week):
    plant, _, runs = week
    asked = count()
    (stopped,) = verdicts(plant, should_stop=lambda: next(asked) > 1.5 * len(runs))
    assert 0 < len(batches(plant, stopped)) < len(runs)


def test_quantities_too_fine_for_64_bits_are_judged_exactly():
    parts = [
        f"product P{seconds} {{ machine: Packer; rate: 1 per {seconds} s; consumes: Core; demand: 2 per h }}"
        for seconds in (47, 53, 59, 61, 67, 71, 73, 79, 83, 89, 97, 101)
    ]
    plant = lotsmith.loads(f"""
        time {{ horizon: 60 slots; slot: 1 h }}
        store Cage {{ capacity: 150 }}
        product Core {{ machine: Press; rate: 100 per h; buffer: 200; store: Cage; shelf_life: 9 h }}
        {"; ".join(parts)}
        changeovers {{ * -> *: 0 min }}
        machine Press {{ start: any }}
        machine Packer {{ start: any }}
        minimize backorders
    """)
    assert expand(plant).items["Core"].scaled_net.dtype == object
    assert first(plant).objective < 0.5 * idling(plant)
