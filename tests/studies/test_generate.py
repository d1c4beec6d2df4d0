import hashlib
from collections import Counter
from dataclasses import replace
from statistics import mean

import pytest

import lotsmith
from lotsmith.studies.generate import generate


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
