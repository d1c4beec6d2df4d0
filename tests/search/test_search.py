"""The search as a whole: proofs, limits and repeatability."""

import os
import random
import threading
from dataclasses import replace

import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.model.plan.outcome import Limits
from lotsmith.model.plant import TERMS
from lotsmith.search.bounds.single import paths, tables
from lotsmith.search.control.solve import search
from lotsmith.search.exact import beam_kernels, machine_search, shop_search
from lotsmith.studies.generate import generate
from tests.enumeration import drawn, optimum
from tests.ilp.known import OPTIMA, assert_known_answer, known, unaided
from tests.stopping import once_at_most

SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", 60)))


def generated(*sizes, **options):
    return lotsmith.loads(generate(*sizes, **options))


def pigments(seed, count=8, slots=70):
    """Unit orders that must be on time, and changeovers that only cost."""
    draws = random.Random(seed)
    orders = [draws.randrange(count) if t > 5 else None for t in range(slots)]
    names = [f"P{k}" for k in range(count)]
    return lotsmith.Plant(
        lotsmith.Time(slots),
        [
            lotsmith.Product(name, 1, demand=[int(k == due) for due in orders], holding_cost=5)
            for k, name in enumerate(names)
        ],
        [lotsmith.Machine("Line", None)],
        changeovers=[lotsmith.Changeover(a, b, cost=draws.randint(50, 200)) for a in names for b in names if a != b],
        objective=[lotsmith.Weights(holding_cost=1, changeover_cost=1)],
        no_backorders=True,
    )


@pytest.mark.parametrize("name", OPTIMA)
def test_known_optima(name):
    assert_known_answer(name, lotsmith.solve(known(name)))


@pytest.mark.parametrize("seed", SEEDS)
def test_proofs_hold_when_the_beam_is_too_narrow_to_do_the_work(seed, monkeypatch):
    """Small plants are otherwise settled before any prices move or cells are dropped."""
    monkeypatch.setattr(machine_search, "FIRST_WIDTH", 1)
    monkeypatch.setattr(machine_search, "WIDTH_GROWTH", 2)
    monkeypatch.setattr(shop_search.ShopSearch, "joint_width", 1)
    plant, levels = (
        drawn(seed, machines=2, slots=6) if seed % 3 == 0 else drawn(seed, machines=1, slots=11, configurations=3)
    )
    result = lotsmith.solve(plant)
    assert result.status == ("optimal" if levels else "infeasible")
    assert lotsmith.verify(plant, result.schedule).levels == (levels or ())


@pytest.mark.parametrize(("slots", "options"), [(28, {}), (36, {"load": 0.8}), (20, {"machines": 2, "cranes": 1})])
def test_a_solver_without_the_cuts_proves_the_same_value(slots, options):
    plant = generated(3, slots, 5, **options)
    searched, solved = lotsmith.solve(plant), unaided(plant)
    assert (searched.status, searched.objective) == ("optimal", solved.objective)


def test_the_order_of_products_changes_no_optimum():
    """Run counts are packed four to a word, and here they are large enough to fill it."""
    plant = generated(5, 400, 2)
    results = [lotsmith.solve(replace(plant, products=plant.products[::step])) for step in (1, -1)]
    assert {(result.status, result.objective) for result in results} == {("optimal", results[0].objective)}


@pytest.mark.parametrize("plant", [pigments(1), pigments(2), generated(3, 48, 1, machines=2, cranes=1)])
def test_a_proved_plan_does_not_depend_on_the_threads(plant):
    results = [lotsmith.solve(plant, threads=threads) for threads in (1, 2, 2)]
    assert {(result.status, result.schedule) for result in results} == {("optimal", results[0].schedule)}


def test_a_starting_plan_stays_among_equals():
    plant = replace(generated(3, 30, 1), objective=[lotsmith.Weights(changeover_time=1)])
    held = lotsmith.solve(plant)
    other = lotsmith.solve(replace(plant, objective=[*plant.objective, lotsmith.Weights(final_stock=-1)]))
    assert held.schedule != other.schedule
    assert lotsmith.solve(plant, start=other.schedule).schedule == other.schedule


def test_no_time_gives_no_plan_and_no_claim():
    result = lotsmith.solve(generated(3, 30, 1), time_limit=0)
    assert (result.status, result.schedule, result.reason) == ("unknown", (), "time limit")


def test_a_stop_keeps_the_best_plan():
    stop = threading.Event()
    plant = generated(8, 288, 1, machines=4, cranes=1, load=0.75)
    result = lotsmith.solve(plant, stop=stop, progress=lambda progress: progress.objective and stop.set())
    assert (result.status, result.reason) == ("feasible", "interrupted")
    assert result.bound < result.objective


def test_a_gap_stop_is_not_called_optimal():
    result = lotsmith.solve(generated(8, 288, 1, machines=4, cranes=1), gap=0.1)
    assert (result.status, result.reason) == ("feasible", "gap limit")
    assert 0 < result.gap <= 0.1


def test_too_little_memory_for_a_proof_does_not_end_the_search_for_plans():
    plant = generated(4, 700, 1)
    result = lotsmith.solve(plant, memory=1, time_limit=1.5)
    whole = lotsmith.solve(plant, gap=0.01)
    assert result.reason == "time limit"
    good = lotsmith.solve(plant, memory=1, **once_at_most(1.3 * whole.objective))
    assert good.bound <= whole.objective
    assert good.objective <= 1.3 * whole.objective


def test_rates_with_no_common_step_are_still_proved():
    plant = generated(4, 60, 1)
    products = [
        replace(product, rate=product.rate * 47 / cycle)
        for product, cycle in zip(plant.products, (41, 43, 53, 59), strict=True)
    ]
    assert lotsmith.solve(replace(plant, products=products)).status == "optimal"


def test_no_plant_needs_a_second_compilation():
    for seed in range(40):
        lotsmith.solve(drawn(seed)[0])
    kernels = (tables._fill, paths.evaluate, paths.narrow, beam_kernels.advance, beam_kernels.offer_roots)
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)


@pytest.mark.parametrize("seed", SEEDS[:15])
def test_all_seven_terms_can_be_ranked(seed):
    terms = random.Random(seed).sample(TERMS, len(TERMS))
    levels = [lotsmith.Weights(**{term: -1 if term == "final_stock" else 1}) for term in terms]
    plant = replace(drawn(seed, machines=1, slots=11, configurations=3)[0], objective=levels)
    result, best = lotsmith.solve(plant), optimum(plant)
    assert result.status == ("optimal" if best else "infeasible")
    assert lotsmith.verify(plant, result.schedule).levels == (best or ())


def test_a_material_whose_unit_is_too_small_for_a_float_is_planned_and_bounded():
    seconds = [f"{3000 + part}.{'1234567' * 2}{part}1" for part in range(24)]
    parts = "\n".join(
        f"product P{n} {{ machine: M{n}; rate: 1 per {cycle} s; consumes: Resin; demand: [1] }}\n"
        f"machine M{n} {{ start: idle(P{n}) }}"
        for n, cycle in enumerate(seconds)
    )
    plant = lotsmith.loads(f"""
        time {{ horizon: 1 slot; slot: 1 h }}
        material Resin {{ stock: 3; holding_cost: 1; shelf_life: 1 slot }}
        {parts}
        minimize backorders + holding_cost + expired
    """)
    ir = expand(plant)
    assert float(ir.items["Resin"].unit) == 0
    outcome = search(ir, Limits(seconds=2, threads=1))
    verdict = lotsmith.verify(plant, outcome.schedule)
    assert verdict.valid
    assert verdict.terms["backorders"] == 22
    assert outcome.bounds[0] <= verdict.objective
