"""The statements of a factory: what they are read as, and that they are written back."""

import datetime as dt
from dataclasses import replace
from fractions import Fraction
from itertools import count, product

import pytest

from lotsmith.dsl import dumps, loads
from lotsmith.dsl.batches import slots_to_reach, slots_within
from lotsmith.dsl.formatter import format_source
from lotsmith.dsl.source import Source
from lotsmith.dsl.values import Amount
from lotsmith.grammar import keywords
from lotsmith.model.plan.packs import packed
from lotsmith.model.plant import AgedStock, Cleaning, DateRange, Material, Pin, Product, Receipt, SlotRange, State
from tests.dsl.texts import FACTORY, SIMPLE, edited

HALF = Fraction(1, 2)


def march(day, hour=0):
    return dt.datetime(2026, 3, day, hour)


def test_items_are_read_as_written():
    plant = loads(FACTORY)
    shell, painted, bumper = plant.products
    assert plant.materials[0] == Material("Resin", 500, Fraction(1, 10), 9, 3, (AgedStock(300, 48),))
    assert plant.receipts == (Receipt("Resin", 2000, march(4), "PO 7"), Receipt("Shell", 5, 5))
    assert (shell.consumes, shell.startup_scrap) == ((("Resin", Fraction(42, 100)),), 20)
    assert (painted.yield_, painted.lead_time) == (Fraction(96, 100), 2)
    assert bumper.consumes == (("Painted", 1), ("sheet", 4))
    assert plant.orders[0].priority == 3
    assert loads(edited("96%", "0.96", FACTORY)) == plant


def test_people_tools_and_machines_are_read_as_written():
    plant = loads(FACTORY)
    shell, _, bumper = plant.configurations
    press, _, paint = plant.machines
    assert (shell.uses_at("Press"), shell.uses_at("Robot")) == ((("operator", HALF),), ())
    assert (bumper.uses, bumper.batch_cost) == ((("operator", 2), ("setter", 1)), 15)
    assert (plant.resources[0].units, plant.resources[0].limits[0].units) == (9 * HALF, 5 * HALF)
    assert (plant.tools[0].copies, plant.tools[0].away) == (2, (DateRange(march(3), march(4)), SlotRange(2, 3)))
    assert press.pins == (Pin("Shell", 2, at=march(2, 10)),)
    assert paint.pins == (Pin("Painted", 5, during=DateRange(march(4), march(5))),)
    assert (paint.start, paint.since_cleaning) == (State("clean", "Painted"), 1)
    assert paint.cleaning == Cleaning(2, 8, 80, (("operator", 1),))


@pytest.mark.parametrize(
    ("rules", "holds", "cleans"),
    [
        ("1 h, uses crane; * -> *: + 1 h, uses crane", {"crane": 1}, False),
        ("1 h, uses 2 crane, cleans; * -> *: + 1 h, uses crane", {"crane": 2}, True),
        ("1 h, uses 2 crane; * -> *: + 1 h, cleans, uses 0.5 crane", {"crane": 5 * HALF}, True),
        ("1 h, uses crane; * -> *: + 1 h, uses 1 crane", {"crane": 2}, False),
        ("1 h; * -> *: + 1 h, uses 2 crane", {"crane": 2}, False),
        ("1 h, uses 2 crane, cleans; * -> *: 1 h", {}, False),
        ('1 h, uses 2 crane, cleans; from "times.csv" in min', {"crane": 2}, True),
    ],
)
def test_later_rules_keep_and_add_amounts(tmp_path, rules, holds, cleans):
    (tmp_path / "times.csv").write_text("from,to,time\nA,B,15\n")
    way = loads(edited("10 min", rules) + "resource crane { units: 3 }", folder=tmp_path).changeover_between["A", "B"]
    assert (way.holds, way.cleans) == (holds, cleans)


@pytest.mark.parametrize(("extras", "cleans"), [("uses crane, cleans", False), ("cleans, uses crane, cleans", True)])
def test_after_uses_a_resource_called_cleans_is_that_resource(extras, cleans):
    plant = loads(edited("10 min", f"10 min, {extras}") + "resource crane {}; resource cleans {}")
    assert (plant.changeovers[0].uses, plant.changeovers[0].cleans) == (("cleans", "crane"), cleans)
    assert loads(dumps(plant)) == plant


def test_a_block_of_changeovers_may_name_several_machines():
    text = (
        SIMPLE + "defaults { machine: Press, Lathe, Mill }; machine Lathe { start: any }; machine Mill { start: any }\n"
    )
    together = loads(text + "changeovers on Press, Mill { A -> B: + 5 min }")
    assert [together.changeover_on(name, "A", "B").slots for name in ("Press", "Lathe", "Mill")] == [3, 2, 3]


@pytest.mark.parametrize(
    ("rule", "machines"),
    [
        ("forbid run(Shell)", ["Press", "Robot"]),
        ("require run", ["Press", "Robot", "Paint"]),
        ("forbid clean", ["Paint"]),
        ("require changeover", ["Paint"]),
        ("forbid changeover(*, Bumper)", ["Paint"]),
        ("forbid idle(empty)", []),
    ],
)
def test_a_rule_outside_the_machines_holds_where_there_is_such_a_state(rule, machines):
    plant = loads(edited("forbid run(Shell)", rule, FACTORY))
    assert [machine.name for machine in plant.machines if machine.calendar] == machines


def test_units_of_a_batch_are_good_units():
    for scrap, share, pack, units in product((0, 7, 25), (1, Fraction(4, 5)), (None, 6, 24), (5, 24, 50, 72)):
        made = Product("A", 10, yield_=share, startup_scrap=scrap, pack=pack)
        output = [packed(made, "M", slots) for slots in range(20)]
        assert slots_to_reach(Amount(units=units), [made], "M") == next(i for i in count() if output[i] >= units)
        most = max(each for each in output if each <= units)
        longest = slots_within(Amount(units=units), [made], "M")
        assert output[longest] == most
        assert pack or output[longest + 1] > units


@pytest.mark.parametrize(("spent", "slots"), [("", 2), (" for 5 min", 4)])
def test_a_released_opening_run_without_for_is_past_its_scrap(spent, slots):
    text = edited("idle(A)", f"run(A){spent}, released 12 units") + "defaults { startup_scrap: 12 }"
    assert loads(text).machines[0].opening_batch == slots


def test_without_dates_a_time_of_day_is_the_next_end_of_a_slot():
    plant = loads(edited("idle(A)", "idle(A); pin B 1 slot at 00:31") + "receipt { item: A; quantity: 1; at: 00:11 }")
    assert (plant.machines[0].pins[0].at, plant.receipts[0].at) == (7, 3)


def test_a_factory_is_written_and_formatted_without_loss():
    plant = loads(FACTORY)
    formatted = format_source(Source(FACTORY, "f"))
    assert loads(dumps(plant)) == loads(formatted) == plant
    assert format_source(Source(formatted, "f")) == formatted
    assert "yield: 96%" in formatted


def test_any_word_can_name_a_component_or_a_resource():
    words = sorted(keywords().values())
    materials = "".join(f"material {word} {{}}\n" for word in words)
    plant = loads(edited("6 per slot", f"6 per slot; consumes: {', '.join(f'2 {word}' for word in words)}") + materials)
    assert plant.products[0].consumes == tuple((word, 2) for word in words)
    for some in (words[:50], words[50:]):
        held = dict.fromkeys(some, 2)
        resources = loads(SIMPLE + "".join(f"resource {word} {{ units: 2 }}\n" for word in some)).resources
        ways = [replace(way, uses=some, amounts=held) for way in plant.changeovers]
        machines = [replace(plant.machines[0], cleaning=Cleaning(1, 5, uses=held))]
        varied = replace(plant, resources=resources, changeovers=ways, machines=machines)
        assert loads(dumps(varied)) == varied
