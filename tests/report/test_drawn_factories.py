"""What the reports claim of drawn factories, held against the checker's accounts of many plans."""

import json
from dataclasses import replace
from random import Random

import pytest

from lotsmith import loads, verify
from lotsmith.model.plant import Receipt
from lotsmith.report.lists.dispatch import dispatch
from lotsmith.report.lists.obstacles import Obstacles
from lotsmith.report.lists.reach import Reach
from lotsmith.report.lists.view import PlanView
from lotsmith.report.pages.plan import plan_page
from lotsmith.report.plan_tables import read_plan
from lotsmith.report.plan_tables.writing import plan_csv
from lotsmith.report.terminal.plan import describe_result
from tests.drawing import draw_text
from tests.random_plans import schedule_of, walked
from tests.report.plans import result_of

SEEDS = range(60)


@pytest.fixture(scope="module")
def views():
    """For each plant, a few plans. Some break rules of stock or of what is shared."""
    plants = (loads(draw_text(seed, shop=seed % 2 == 1, factory=True)) for seed in SEEDS)
    return [[PlanView(result_of(plant, schedule_of(plan))) for plan in walked(plant, Random(0), 6)] for plant in plants]


def firsts(views):
    return [view for plans in views for view in plans[:1]]


def test_any_plan_can_be_shown_and_its_table_reads_back(views, tmp_path):
    assert len(firsts(views)) > len(SEEDS) / 2
    for view in firsts(views):
        result = view.result
        assert "Status: feasible" in describe_result(result, full=True)
        assert '<section id="stock">' in plan_page(result)
        assert json.dumps(result.to_dict(), allow_nan=False)
        (tmp_path / "plan.csv").write_bytes(plan_csv(result))
        assert verify(result.plant, read_plan(result.plant, tmp_path / "plan.csv")).schedule == result.schedule


def test_no_valid_plan_has_more_of_a_component_than_a_reason_says_that_any_can(views):
    checked = 0
    for view in (view for plans in views for view in plans if not view.result.violations):
        for name, most in Reach(Obstacles(view)).most.items():
            account = view.evaluation.account_of(name)
            there = float(account.product.stock) + (account.output + account.received).cumsum() / account.scale
            assert (there <= most[1:] + 1e-9).all()
            checked += account.output.any()
    assert checked > 3


def test_the_dispatch_list_takes_what_the_ledger_does(views):
    checked = 0
    for view in firsts(views):
        work = dispatch(view)
        if "Takes" not in work.headers:
            continue
        rows = [row for shifts in work.machines.values() for rows in shifts.values() for row in rows]
        cells = [row[work.headers.index("Takes")].text for row in rows]
        takes = [each.split(" ", 1) for cell in cells if cell for each in cell.split(", ")]
        for plan in view.materials:
            listed = sum(float(units.replace(",", "")) for units, name in takes if name == plan.material)
            assert listed == pytest.approx(float(plan.used), abs=0.01 * len(takes))
            checked += bool(listed)
    assert checked > 3


def test_once_the_purchases_are_on_order_nothing_is_left_to_buy(views):
    checked = 0
    for view in firsts(views):
        after = view.time.slots + 1
        bought = [
            Receipt(plan.material, round(plan.to_buy + 1e-4, 4), after) for plan in view.materials if plan.purchases
        ]
        plant = replace(view.plant, receipts=[*view.plant.receipts, *bought])
        assert not any(plan.purchases for plan in PlanView(result_of(plant, view.result.schedule)).materials)
        checked += len(bought)
    assert checked > 3
