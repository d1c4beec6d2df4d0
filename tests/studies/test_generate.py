import hashlib
from collections import Counter
from dataclasses import replace
from statistics import mean

import pytest

import lotsmith
from lotsmith.model.plant.bill import components_first
from lotsmith.model.plant.working_time import open_flags
from lotsmith.studies.generate import generate, generate_week, generate_year


def test_a_seed_gives_the_same_text_in_every_release():
    texts = generate(5, 72, 1), generate(3, 50, 2, machines=2, cranes=1, load=0.75)
    assert [hashlib.sha256(text.encode()).hexdigest()[:12] for text in texts] == ["279d402a1a4f", "cc73753af59b"]
    assert generate(5, 72, 2).split("\n", 1)[1] != texts[0].split("\n", 1)[1]


def test_values_span_the_ranges_of_the_recipe():
    plant = lotsmith.loads(generate(40, 30, 0))
    assert {product.rate for product in plant.products} == {4, 5, 6, 7}
    assert {due for product in plant.products for due in product.demand} == {0, 1, 2, 3, 4}
    assert {(len(product.demand), product.coverage_slots) for product in plant.products} == {(30 + 24, 24)}
    assert {configuration.min_batch for configuration in plant.configurations} == {10, 11, 12, 13, 14}
    assert {changeover.slots for changeover in plant.changeovers} == {4, 5, 6, 7, 8}
    assert all(150 <= product.buffer <= 300 and 0 <= product.stock <= 100 for product in plant.products)


def test_every_state_is_as_likely_to_be_the_start():
    starts = Counter(generate(3, 1, seed).split("start: ")[1].split("\n")[0] for seed in range(1200))
    assert len(starts) == 3 * 3 + 3
    assert all(65 < count < 135 for count in starts.values())


@pytest.mark.parametrize("load", [None, 0.75, 10])
def test_doing_nothing_is_always_a_plan(load):
    for seed in range(8):
        plant = lotsmith.loads(generate(1 + seed % 3, 12, seed, machines=3, cranes=1, load=load))
        idle = [lotsmith.Segment(m.name, "idle", m.start.configuration, 1, 12) for m in plant.machines]
        assert lotsmith.verify(plant, idle).valid


def test_load_is_the_share_of_each_machines_time():
    plant = lotsmith.loads(generate(8, 2000, 3, machines=2, load=0.6))
    for products in (plant.products[:8], plant.products[8:]):
        assert sum(mean(product.demand) / product.rate for product in products) == pytest.approx(0.6, abs=0.03)


def test_cranes_change_nothing_but_the_changeovers_needs():
    free, shared = (lotsmith.loads(generate(3, 10, 5, machines=2, cranes=cranes)) for cranes in (0, 2))
    changeovers = tuple(replace(changeover, uses=("crane",)) for changeover in free.changeovers)
    assert shared == replace(free, changeovers=changeovers, resources=(lotsmith.Resource("crane", 2),))


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("--products 0", "products"),
        ("--slots 999999999", "slots"),
        ("--cranes -1", "cranes"),
        ("--load 75", "0.75"),
        ("--load nan", "load"),
        ("--presses 0", "presses"),
        ("--presses 3 --machines 2", "leave one out"),
        ("--staged --slots 9", "leave one out"),
        ("--lines 2 --staged", "takes no --staged"),
        ("--lines 2 --cranes 1", "takes no --cranes"),
        ("--lines 0", "lines"),
        ("--lines 300", "machines"),
        ("--presses 400 --staged --products 1", "machines"),
        ("--shifts 4", "shifts"),
        ("--slot-minutes 25", "divide an hour"),
        ("--weeks 100", "slots"),
        ("--products 500 --machines 9", "changeovers"),
        ("--products 400 --slots 60000", "demand"),
    ],
)
def test_bad_sizes_are_refused(cli, arguments, word):
    run = cli("generate", *arguments.split())
    assert (run.status, run.out) == (2, "")
    assert word in run.err


def test_the_first_line_is_the_command_that_draws_the_plant(cli, tmp_path):
    text = generate(2, 9, 4, machines=2, cranes=1, load=0.5)
    arguments = text.split("\n")[0].split()[2:]
    assert cli(*arguments).out == text
    assert cli(*arguments, "--json", "-o", tmp_path / "a.plant").json == {"plant": text}
    assert (tmp_path / "a.plant").read_text() == text


def test_a_week_is_the_same_text_in_every_release():
    assert hashlib.sha256(generate_week(3, 1).encode()).hexdigest()[:12] == "56d5891dc5cd"


@pytest.mark.parametrize(("shifts", "weeks", "minutes"), [(1, 1, 15), (2, 1, 20), (3, 4, 30)])
def test_a_weeks_demand_takes_its_share_of_open_time_on_working_days(shifts, weeks, minutes):
    plant = lotsmith.loads(generate_week(6, 2, weeks=weeks, shifts=shifts, load=0.8, slot_minutes=minutes))
    time = plant.time
    assert (time.slots * minutes, time.period > 1) == (weeks * 7 * 24 * 60, weeks > 1)
    open_slots = sum(sum(open_flags(plant, machine)) for machine in plant.machines)
    assert open_slots * minutes == 6 * weeks * 5 * shifts * 8 * 60
    demand = {product: product.demand_until(time.slots, time) for product in plant.products}
    assert sum(sum(due) / product.rate for product, due in demand.items()) / open_slots == pytest.approx(0.8, abs=0.04)
    days = {slot * minutes // (24 * 60) % 7 for due in demand.values() for slot, units in enumerate(due) if units}
    assert days == {0, 1, 2, 3, 4}


def test_a_week_has_molds_that_fit_several_presses_and_always_a_plan():
    plant = lotsmith.loads(generate_week(7, 3, products=5))
    assert (len(plant.products), plant.resources[0].units) == (35, 2)
    assert {len(configuration.machines) for configuration in plant.configurations} == {1, 2, 3}
    assert {len(tool.configurations) for tool in plant.tools} == {1, 2, 3}
    assert not [found for found in plant.diagnostics if found.severity == "warning"]
    stretches = [("idle", 1, 480), ("closed", 481, 672)]
    idle = [
        lotsmith.Segment(m.name, s, m.start.configuration, *slots) for m in plant.machines for s, *slots in stretches
    ]
    assert lotsmith.verify(plant, idle).valid


def test_half_a_year_of_a_large_shop_is_a_short_text():
    text = generate_week(50, products=10, weeks=26, slot_minutes=30)
    assert text.count("\nproduct ") == 500
    assert len(text) < 600_000


def test_the_first_line_of_a_week_is_its_command(cli):
    text = generate_week(2, 5, products=1, weeks=2, shifts=1, cranes=0, daily=False)
    assert cli(*text.split("\n")[0].split()[2:]).out == text
    assert cli("generate", "--presses", "6").out == generate_week()
    assert cli("generate").out == generate(6, 72, 0)


def test_python_gets_the_commands_text_and_its_plant(cli):
    week = lotsmith.generate(2, presses=2, seed=3)
    assert week.text == cli("generate", "--products", "2", "--presses", "2", "--seed", "3").out
    assert (week.recipe, len(week.plant.products), lotsmith.generate().plant.time.slots) == ("week", 4, 72)


def needs(plant):
    """What the horizon's demand takes of each item, through the bill."""
    need = Counter({each.name: sum(each.demand_until(plant.time.slots, plant.time)) for each in plant.products})
    for name in reversed(components_first(plant)):
        for component, amount in plant.product_named[name].consumes if name in plant.product_named else ():
            need[component] += amount * need[name]
    return need


def load_of(plant, stage):
    need = needs(plant)
    made = [each for each in plant.products if plant.configuration_making[each.name].machines[0].startswith(stage)]
    open_slots = sum(sum(open_flags(plant, machine)) for machine in plant.machines if machine.name.startswith(stage))
    return float(sum(need[product.name] / product.rate for product in made)) / open_slots


def test_factories_are_the_same_text_in_every_release_and_begin_with_their_command(cli):
    texts = generate_week(2, 1, staged=True), generate_year(1, 1)
    assert [hashlib.sha256(text.encode()).hexdigest()[:12] for text in texts] == ["34ec6d665316", "f6567d652159"]
    assert tuple(cli(*text.split("\n")[0].split()[2:]).out for text in texts) == texts


def test_a_staged_week_loads_every_stage_and_is_short_of_operators_and_resin():
    plant = lotsmith.generate(presses=8, staged=True, daily=True, load=0.8).plant
    assert [load_of(plant, stage) for stage in ("Press", "Paint", "Assembly")] == pytest.approx([0.8] * 3, abs=0.05)
    assert (len(plant.machines), plant.resources[1]) == (12, lotsmith.Resource("operator", 6))
    need = needs(plant)
    assert (len(plant.materials), plant.diagnostics) == (4, ())
    for material in plant.materials:
        bought = sum(receipt.quantity for receipt in plant.receipts if receipt.item == material.name)
        assert 2 * material.stock < need[material.name] < material.stock + bought


@pytest.mark.parametrize(("lines", "products"), [(1, 1), (2, 6), (7, 2)])
def test_a_year_is_one_factory_with_every_stage_loaded(lines, products):
    plant = lotsmith.generate(products, lines=lines, weeks=8, seed=lines).plant
    assert [load_of(plant, stage) for stage in ("Line", "Press", "Granulator")] == pytest.approx([0.78] * 3, abs=0.01)
    assert all(needs(plant).values())
    machine_of = {name: each.machine for name, each in plant.configuration_making.items()}
    links = [{machine_of[each.name], machine_of[name]} for each in plant.products for name, _ in each.consumes]
    reached = {"Line1"}
    for _ in plant.machines:
        reached = reached.union(*(link for link in links if link & reached))
    assert reached == set(plant.machine_named)


def test_the_smallest_staged_week_has_all_three_stages():
    plant = lotsmith.generate(1, presses=1, staged=True, cranes=0).plant
    assert [len(product.consumes) for product in plant.products] == [1, 1, 2]
