"""What to buy. Slots are hours, and a time is the number of them that have passed."""

import pytest

from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.purchases import Purchase, material_plans
from tests.report.factories import factory_result, planned

PLANT = """
time { horizon: 20 h; slot: 1 h }
material Resin { stock: 20 }
product Cap { rate: 10 per h; consumes: 2 Resin }
machine Press { start: idle(Cap) }
order "1" { product: Cap; quantity: 50; due: 10 slots }
"""


def resin(text, work="", valid=True):
    result = planned(text, valid=valid, Press=work)
    return material_plans(Evaluation(result.plant, result.schedule))[0]


def receipt(quantity, slots):
    return f"receipt {{ item: Resin; quantity: {quantity}; at: {slots} slots }}\n"


@pytest.mark.parametrize(
    ("fields", "work", "purchase"),
    [
        ("", "", Purchase(80, 6)),  # The run takes slots 6 to 10, and the stock lasts for the first.
        ("", "1 run", Purchase(80, 6)),
        ("stock: 30", "", Purchase(20, 9)),
        ("lead_time: 3 h", "", Purchase(80, 3)),
        ("yield: 50%", "", Purchase(180, 1)),
        ("startup_scrap: 20 units", "", Purchase(120, 4)),
        ("pack: 30 units", "", Purchase(100, 5)),
        ("lead_time: 9 h", "", Purchase(80, 0)),
        ("stock: 50; shelf_life: 2 h", "", Purchase(80, 6)),
        ("lead_time: 5 h; stock: 40", "18 idle, 1 run", None),  # What is on its way at the end needs nothing more.
    ],
)
def test_unmet_demand_is_exploded(fields, work, purchase):
    plan = resin(PLANT.replace("2 Resin", f"2 Resin; {fields}"), work)
    assert plan.purchases == ((purchase,) if purchase else ())
    assert plan.needed_for == (("Cap",) if purchase else ())


def test_closed_time_brings_a_purchase_forward():
    text = PLANT.replace("idle(Cap)", "idle(Cap); closed during slots 7 .. 9")
    assert resin(text, "6 idle, 3 closed").purchases == (Purchase(80, 3),)


def test_an_order_after_the_horizon_is_a_purchase_of_its_own():
    text = PLANT + 'order "2" { product: Cap; quantity: 30; due: 60 slots }'
    assert resin(text).purchases == (Purchase(80, 6), Purchase(60, 57))


def test_what_is_on_order_for_later_is_brought_forward_and_not_bought_twice():
    plan = resin(PLANT + receipt(70, 50))
    [delivery] = plan.deliveries
    assert (delivery.arrives, delivery.used, delivery.plan_needs_by, delivery.demand_needs_by) == (50, 0, None, 6)
    assert (plan.received, plan.purchases) == (0, (Purchase(10, 9),))


def test_deliveries_are_used_in_turn():
    plan = resin(PLANT + receipt(500, 9) + receipt(30, 1) + receipt(70, 3), "2 idle, 5 run")
    found = [(each.used, each.plan_needs_by, each.demand_needs_by) for each in plan.deliveries]
    assert found == [(30, 3, 6), (50, 4, 7), (0, None, None)]
    assert plan.balance == {"stock": 20, "received": 600, "used": 100, "expired": 0, "left": 520}
    assert not plan.purchases


def test_a_delivery_that_expires_unused_is_not_leaned_on():
    text = PLANT.replace("stock: 20", "stock: 20; shelf_life: 3 h") + receipt(40, 1) + receipt(120, 5)
    plan = resin(text, "5 idle, 4 run")
    assert [(each.used, each.plan_needs_by) for each in plan.deliveries] == [(0, None), (80, 5)]
    assert (plan.expired, plan.to_buy) == (100, 20)


def test_the_other_part_of_a_family_mold_takes_its_material_too():
    text = PLANT.replace("idle(Cap)", "idle(Pair)")
    text += "product Lid { rate: 5 per h; consumes: Resin }\nconfiguration Pair { makes: Cap, Lid }\n"
    assert resin(text).to_buy == 105
    assert resin(text + 'order "2" { product: Lid; quantity: 20; due: 10 slots }').to_buy == 105


def test_a_plan_that_runs_without_its_material_must_buy_it():
    assert resin(PLANT, "6 run", valid=False).purchases == (Purchase(100, 1),)


def test_the_json_has_materials_and_expiry_only_where_the_plant_can():
    document = factory_result().to_dict()
    assert document["materials"][0] == {
        "material": "Resin",
        **{"stock": 100, "received": 100, "used": 200, "expired": 0, "left": 0},
        "deliveries": [
            {
                **{"number": None, "quantity": 100, "arrives": "2026-03-03T02:00:00", "used": 100},
                **{"plan_needs_by": "2026-03-03T03:00:00", "demand_needs_by": "2026-03-02T18:00:00"},
            }
        ],
        "purchases": [{"quantity": 100, "by": "2026-03-03T18:00:00"}],
        "needed_for": ["Painted"],
    }
    assert document["expired"] == [{"item": "Paint", "first": 36, "last": 36, "quantity": 10, "cost": 20}]
    assert [document["terms"][term] for term in ("expired", "batch_cost", "lateness", "late_orders")] == [20, 0, 17, 2]
    plain = planned(PLANT.replace("material Resin { stock: 20 }", "").replace("; consumes: 2 Resin", ""))
    assert not {"materials", "expired"} & set(plain.to_dict())
