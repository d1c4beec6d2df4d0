"""What a Plant refuses in materials, the bill, amounts of resources, cleaning and pins, and where it places them."""

import datetime as dt
from dataclasses import replace
from fractions import Fraction

import pytest

from lotsmith.model.plant import (
    AgedStock,
    Batch,
    Changeover,
    Cleaning,
    ClockRange,
    Configuration,
    DateRange,
    Machine,
    Material,
    Order,
    Pattern,
    Pin,
    Plant,
    Product,
    Receipt,
    Resource,
    SlotRange,
    State,
    StateRule,
    Time,
)
from lotsmith.model.plant.bill import components_first
from lotsmith.model.plant.pins import pin_slots
from lotsmith.model.plant.receipts import arrival_slot, opening_stock_by_slot
from lotsmith.support.diagnostics import PlantError

START = dt.datetime(2026, 3, 2, 6)
UNDATED = Time(6, 3600)
CLEANED = {"cleaning": Cleaning(slots=1, after=2)}


def at(hours):
    return START + dt.timedelta(hours=hours)


def factory(a=(), b=(), mold=(), way=(), press=(), resin=(), **fields):
    """Each of the named arguments has further fields for one part."""
    parts = {
        "time": Time(6, 3600, START),
        "products": [Product("A", 4, **dict(a)), Product("B", 4, **dict(b))],
        "machines": [Machine("Press", **{"start": State("idle", "A"), **dict(press)})],
        "configurations": [Configuration("A", ["A"], "Press", **dict(mold)), Configuration("B", ["B"], "Press")],
        "changeovers": [Changeover("A", "B", 1, **dict(way)), Changeover("B", "A", 1)],
        "materials": [Material("Resin", **dict(resin))],
        "resources": [Resource("operator", 2)],
    }
    return Plant(**parts | fields)


def pinned(*pins, **press):
    return {"press": {"pins": pins, **press}}


@pytest.mark.parametrize(
    ("code", "words", "parts"),
    [
        ("E037", "'A' consumes 'A'", {"a": {"consumes": {"A": 1}}}),
        ("E037", "consumes 'B', which consumes 'A'", {"a": {"consumes": {"B": 1}}, "b": {"consumes": {"A": 1}}}),
        ("E012", "neither a product nor a material", {"a": {"consumes": {"Rosin": 1}}}),
        ("E009", "consumes 'Resin' twice", {"a": {"consumes": [("Resin", 1), ("Resin", 2)]}}),
        ("E020", "the amount of 'Resin'", {"a": {"consumes": {"Resin": 0}}}),
        ("E020", "above 100%", {"a": {"yield_": 96}}),
        ("E020", "the yield of product 'A'", {"a": {"yield_": 0}}),
        ("E020", "lead_time", {"a": {"lead_time": -1}}),
        ("E020", "startup_scrap", {"a": {"startup_scrap": -1}}),
        ("E020", "shelf_life", {"resin": {"shelf_life": -1}}),
        ("E020", "cannot be negative", {"resin": {"stock": -1}}),
        ("E009", "has the name of product 'A'", {"materials": [Material("a")]}),
        ("E009", "Clip", {"materials": [Material("Clip"), Material("Clip")]}),
        ("E038", "no shelf_life", {"a": {"stock": 5, "aged": [AgedStock(5, 1)]}}),
        ("E038", "only 5", {"resin": {"stock": 5, "shelf_life": 3, "aged": [AgedStock(3, 1), AgedStock(3, 2)]}}),
        ("E012", "unknown item 'Rosin'", {"receipts": [Receipt("Rosin", 1, 0)]}),
        ("E020", "quantity of a receipt", {"receipts": [Receipt("Resin", -1, 0)]}),
        ("E026", "the receipt has a date", {"receipts": [Receipt("Resin", 1, START)], "time": UNDATED}),
        ("E012", "unknown resource 'setter'", {"mold": {"uses": {"setter": 1}}}),
        ("E012", "unknown machine 'Line'", {"mold": {"uses_on": {"Line": {"operator": 1}}}}),
        ("E009", "listed twice", {"mold": {"uses": [("operator", 1), ("operator", 1)]}}),
        ("E020", "the amount of 'operator'", {"mold": {"uses": {"operator": -1}}}),
        ("E020", "batch_cost", {"mold": {"batch_cost": -1}}),
        ("E100", "parts", {"mold": {"uses": {"operator": Fraction(1, 1_000_001)}}}),
        ("E100", "the amount of 'operator'", {"mold": {"uses": {"operator": 1_000_001}}}),
        ("E012", "does not use it", {"way": {"amounts": {"operator": 2}}}),
        ("E039", "the min_batch of 'A' is 3 slots", {"mold": {"min_batch": 3}, "press": CLEANED}),
        ("E039", "the released batch of 'B'", {"press": {"released": [Batch("B", 3)], **CLEANED}}),
        ("E039", "the pinned batch of 'B'", pinned(Pin("B", 3, at=2), **CLEANED)),
        ("E020", "the time of a cleaning", {"press": {"cleaning": Cleaning(0, 2)}}),
        ("E020", "the run time between cleanings", {"press": {"cleaning": Cleaning(1, 0)}}),
        ("E012", "unknown resource 'skid'", {"press": {"cleaning": Cleaning(1, 2, uses={"skid": 1})}}),
        ("E010", "no cleaning", {"press": {"since_cleaning": 1}}),
        ("E033", "state 'clean'", {"press": CLEANED, "states": [StateRule(Pattern("clean"), 1)]}),
        ("E040", "may not repeat", pinned(Pin("A", 1, during=ClockRange(dt.time(7), dt.time(8))))),
        ("E040", "both begin in slot 3", pinned(Pin("A", 1, during=SlotRange(1, 3)), Pin("A", 2, at=2))),
        ("E040", "both begin in slot 4", pinned(Pin("A", 1, at=1), Pin("A", 1, at=2), closed=[SlotRange(2, 3)])),
        ("E010", "either a time", pinned(Pin("A", 1))),
        ("E010", "either a time", pinned(Pin("A", 1, at=1, during=SlotRange(1, 2)))),
        ("E012", "'C'", pinned(Pin("C", 1, at=1))),
        ("E020", "a pinned batch", pinned(Pin("A", 0, at=1))),
        ("E026", "ends before it begins", pinned(Pin("A", 1, during=SlotRange(3, 2)))),
        ("E026", "the pin has a date", {"time": UNDATED, **pinned(Pin("A", 1, at=START))}),
    ],
)
def test_a_fault_has_one_error(code, words, parts):
    with pytest.raises(PlantError) as raised:
        factory(**parts)
    [found] = raised.value.diagnostics
    assert found.code == code
    assert words in found.message


def test_a_batch_may_take_all_the_time_between_cleanings_and_pins_may_adjoin():
    pins = Pin("A", 2, during=SlotRange(1, 2)), Pin("A", 2, during=SlotRange(3, 6)), Pin("B", 1, during=SlotRange(1, 6))
    assert len(factory(mold={"min_batch": 2}, **pinned(*pins, **CLEANED)).machines[0].pins) == 3


def test_without_cleaning_a_state_may_be_called_clean():
    assert factory(states=[StateRule(Pattern("clean"), 1)]).own_kinds == ("run", "idle", "clean")


def test_components_come_before_what_is_made_of_them():
    assert components_first(factory(a={"consumes": {"B": 1}}, b={"consumes": {"Resin": 0.4}})) == ["Resin", "B", "A"]


@pytest.mark.parametrize(
    ("time", "slot"),
    [(5, 6), (0, 1), (-2, 1), (at(2), 3), (at(2.01), 4), (at(-30), 1), (at(6), 7), (dt.date(2026, 3, 2), 19)],
)
def test_a_receipt_arrives_in_the_first_slot_that_begins_at_or_after_its_time(time, slot):
    plant = factory(receipts=[Receipt("Resin", 1, time)])
    assert arrival_slot(plant.time, plant.receipts[0]) == slot


def test_an_overdue_order_does_not_change_when_the_opening_stock_arrived():
    plant = factory(a={"stock": 5, "shelf_life": 3, "aged": [AgedStock(4, 2)]}).with_orders([Order("A", 3, 0)])
    assert plant.products[0].stock == 2
    assert opening_stock_by_slot(plant) == {"A": {0: 1, -2: 4}}


@pytest.mark.parametrize(
    ("when", "slots"),
    [
        ({"at": 0}, [1]),
        ({"at": at(-0.5)}, [1]),
        ({"at": at(0.5)}, [2]),
        ({"at": 2}, [4]),
        ({"at": at(-1)}, None),
        ({"at": 5}, None),
        ({"during": DateRange(at(-5), at(1.5))}, [1, 2]),
        ({"during": DateRange(at(-5), at(0))}, None),
        ({"during": SlotRange(5, 9)}, [5, 6]),
        ({"during": SlotRange(6, 9)}, None),
        ({"during": SlotRange(6, 6)}, [6]),
    ],
)
def test_the_slots_of_a_pin_on_a_machine_that_is_closed_in_slots_3_and_6(when, slots):
    plant = factory(press={"closed": [SlotRange(3, 3), SlotRange(6, 6)]})
    machine = replace(plant.machines[0], pins=(Pin("A", 1, **when),))
    found = pin_slots(plant, machine, machine.pins[0])
    assert (found and list(found)) == slots
