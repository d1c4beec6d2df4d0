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


def order(quantity, slots):
    return f"order {{ product: Cap; quantity: {quantity}; due: {slots} slots }}\n"


NO_ORDERS = PLANT[: PLANT.index("order")]


@pytest.mark.parametrize(
    ("life", "purchases", "needed_by"), [(27, (), 37), (26, (Purchase(20, 39),), 37), (24, (Purchase(60, 37),), None)]
)
def test_a_delivery_goes_on_ageing_after_the_horizon(life, purchases, needed_by):
    plan = resin(NO_ORDERS.replace("stock: 20", f"shelf_life: {life} h") + receipt(60, 12) + order(30, 40))
    assert (plan.purchases, plan.deliveries[0].demand_needs_by) == (purchases, needed_by)


@pytest.mark.parametrize(
    ("hours", "work", "by"), [("06:00 .. 18:00", "6 closed, 12 idle, 2 closed", 39), ("slots 1 .. 20", "", 48)]
)
def test_a_calendar_holds_after_the_horizon_unless_it_ends_there(hours, work, by):
    text = NO_ORDERS.replace("slot: 1 h", "slot: 1 h; start: 2026-03-02 00:00").replace("stock: 20", "")
    text = text.replace("idle(Cap)", "idle(Cap); calendar: Days") + f"calendar Days {{ open {hours} }}\n"
    assert resin(text + order(30, 51), work).purchases == (Purchase(60, by),)


def test_a_delivery_is_needed_once_the_stock_before_it_has_expired():
    plan = resin(NO_ORDERS.replace("stock: 20", "stock: 100; shelf_life: 30 h") + receipt(60, 50) + order(30, 40))
    assert (plan.purchases, plan.deliveries[0].demand_needs_by) == ((), 37)


def test_a_delivery_is_not_needed_for_what_the_plan_makes_before_the_stock_expires():
    plan = resin(PLANT.replace("stock: 20", "stock: 100; shelf_life: 5 h") + receipt(60, 15), "5 run")
    assert (plan.purchases, plan.deliveries[0].demand_needs_by) == ((), None)


@pytest.mark.parametrize(
    ("fields", "work", "to_buy"),
    [
        ("stock: 10; shelf_life: 40 h", "", 0),
        ("stock: 10; shelf_life: 39 h", "", 20),
        ("lead_time: 10 h; shelf_life: 11 h", "18 idle, 1 run", 0),  # It arrives in slot 29.
        ("lead_time: 10 h; shelf_life: 10 h", "18 idle, 1 run", 20),
    ],
)
def test_a_product_that_expires_after_the_horizon_is_made_again(fields, work, to_buy):
    text = NO_ORDERS.replace("2 Resin", f"2 Resin; {fields}") + order(10, 40)
    assert resin(text if work else text.replace("stock: 20", "stock: 0"), work).to_buy == to_buy


@pytest.mark.parametrize(("life", "to_buy"), [(20, 40), (19, 100)])
def test_the_rest_of_a_pack_serves_only_while_it_keeps(life, to_buy):
    text = NO_ORDERS.replace("2 Resin", f"2 Resin; pack: 30 units; shelf_life: {life} h")
    assert resin(text + order(10, 40) + order(10, 60)).to_buy == to_buy


@pytest.mark.parametrize(
    ("fields", "orders", "purchases"),
    [
        ("", [(31, 27)], [(62, 23)]),  # The run crosses the day's end.
        ("", [(1, 23), (30, 30)], [(62, 22)]),
        ("", [(10, 26), (10, 46), (10, 49)], [(40, 25), (20, 48)]),
        ("", [(600, 90)], [(480, 30), (480, 54), (240, 78)]),
        ("shelf_life: 10 h", [(10, 26), (10, 36), (10, 38)], [(40, 25), (20, 37)]),
    ],
)
def test_needs_that_are_close_together_are_one_purchase(fields, orders, purchases):
    text = NO_ORDERS.replace("stock: 20", fields) + "".join(order(*each) for each in orders)
    assert resin(text).purchases == tuple(Purchase(*each) for each in purchases)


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
