"""What the statements of a whole shop mean."""

import datetime as dt
import random
from dataclasses import replace
from fractions import Fraction

import pytest

from lotsmith.dsl import loads
from lotsmith.dsl.formatter import format_source
from lotsmith.dsl.source import Source
from lotsmith.model.plant import EMPTY, Changeover, ClockRange, Machine, Pattern, State, Store, Time, Tool, WeekRange
from lotsmith.model.plant.working_time import open_flags
from lotsmith.support.diagnostics import PlantError
from tests.dsl.texts import SHOP, SIMPLE, codes_of, edited

THREE = """\
time { horizon: 1 h; slot: 5 min }
defaults { machine: L, M, S; demand: 1 per slot }
product A { rate: 6 per slot }
product B { rate: 4 per slot }
changeovers { * -> *: 10 min }
machine S { start: any }
machine M { start: any }
machine L { start: any }
"""
WEEK = edited("1 h; slot: 5 min", "7 d; slot: 1 h; start: 2026-03-02", SIMPLE)  # From a Monday's midnight.


def test_the_shop_is_read_as_written():
    plant = loads(SHOP)
    red, blue, lid = plant.products
    assert plant.diagnostics == ()
    assert (red.rate_at("Small"), red.rate_at("Large"), red.unit_cost_at("Large")) == (240, 300, Fraction(1, 50))
    assert (red.coverage_slots, red.coverage_calendar, red.demand_rate, red.demand_by_period) == (32, "Shifts", 4000, 1)
    assert [slot for slot, due in enumerate(blue.demand, 1) if due] == [96, 144, 192, 240]
    assert (lid.store, lid.space, plant.stores) == ("Warehouse", 2.5, (Store("Warehouse", 51000),))
    assert plant.tools == (Tool("mold", "Cap", ("CapRed", "CapBlue")), Tool("mold", "Lid", ("Lid",), 2))
    assert [[each.min_batch_at(m) for m in each.machines] for each in plant.configurations] == [[4, 6], [5], [6]]
    assert plant.machine_named["Large"].start == State("idle", EMPTY)
    assert format_source(Source(SHOP, "shop.plant")) == SHOP


@pytest.mark.parametrize(
    ("defaults", "own", "slots"),
    [
        ("min_batch: 2 slots; min_batch on L: 3 slots", "", [2, 2, 3]),
        ("min_batch on L: 3 slots", "min_batch: 4 slots", [4, 4, 4]),
        ("min_batch: 2 slots; min_batch on L: 3 slots", "min_batch on S: 5 slots", [5, 2, 3]),
        ("min_batch: 12 units", "rate on M: 5 per slot; rate on L: 12 per slot", [2, 3, 1]),
        ("min_batch on L: 3 slots", "machine: S, M", [1, 1]),
    ],
)
def test_own_fields_beat_defaults_and_a_machine_beats_the_plain_field(defaults, own, slots):
    text = THREE.replace("defaults {", f"defaults {{ {defaults};").replace("A {", f"A {{ {own};")
    first = loads(text).configurations[0]
    assert [first.min_batch_at(machine) for machine in first.machines] == slots


def test_blocks_apply_in_file_order_and_only_differences_are_kept():
    blocks = "changeovers on L { A -> B: + 5 min; B -> A: 10 min }\nchangeovers { A -> B: + 5 min, cost 2 }"
    assert loads(THREE + blocks).changeovers == (
        Changeover("A", "B", 3, 2),
        Changeover("B", "A", 2),
        Changeover("A", "B", 4, 2, machine="L"),
    )
    assert loads(THREE + blocks + "\nchangeovers { * -> *: 10 min }") == loads(THREE)
    each = "".join(f"changeovers on {machine} {{ * -> *: 10 min }}\n" for machine in "LMS")
    assert loads(edited("changeovers { * -> *: 10 min }\n", each, THREE)) == loads(THREE)


def test_random_blocks_agree_with_applying_them_machine_by_machine():
    for seed in range(40):
        draw, text = random.Random(seed), edited("B {", "B { machine: S, L;", THREE) + "product C { rate: 1 per s }\n"
        fits = {"S": "ABC", "M": "AC", "L": "ABC"}
        expected = {(m, a, b): 2 for m in fits for a in fits[m] for b in fits[m] if a != b}
        for _ in range(6):
            on, a, b = draw.choice([None, *fits]), draw.choice("*ABC"), draw.choice("*ABC")
            adds, slots = draw.random() < 0.5, draw.randint(0, 2)
            text += f"changeovers {f'on {on}' if on else ''} {{ {a} -> {b}: {'+' * adds} {slots} slots }}\n"
            for key in expected:
                if on in (None, key[0]) and a in ("*", key[1]) and b in ("*", key[2]):
                    expected[key] = expected[key] * adds + slots
        plant = loads(text)
        assert {key: plant.changeover_on(*key).slots for key in expected} == expected


def test_a_table_row_for_a_machine_that_the_pair_does_not_fit_is_a_warning(tmp_path):
    (tmp_path / "times.csv").write_text("from,to,machine,time\nA,B,S,15\nA,B,M,20\n")
    text = edited("B {", "B { machine: S, L;", THREE) + 'changeovers { from "times.csv" in min }'
    plant = loads(text, folder=tmp_path)
    assert [plant.changeover_on(machine, "A", "B").slots for machine in "SL"] == [3, 2]
    assert [found.span.line for found in plant.diagnostics if found.code == "W002"] == [3]


def test_a_star_never_matches_empty_in_a_changeover():
    plant = loads(edited("idle(A)", "empty").replace("10 min", "10 min; A -> B: 15 min; empty -> A: 5 min"))
    assert [plant.changeover_on("Press", EMPTY, name).slots for name in "AB"] == [1, 3]
    assert plant.changeover_on("Press", "A", EMPTY).forbidden


def test_a_configuration_named_empty_keeps_its_name():
    text = SIMPLE.replace("product B", "product empty").replace("10 min", '10 min; A -> empty: 0 min; A -> "": 5 min')
    plant = loads(text + "transitions { forbid idle(empty) -> run }")
    assert [plant.changeover_on("Press", "A", name).slots for name in ("empty", EMPTY)] == [0, 1]
    assert plant.transitions[0].before == Pattern("idle", "empty")


@pytest.mark.parametrize(
    ("lines", "hours"),
    [
        ("open 06:00 .. 08:00", [day * 24 + hour for day in range(7) for hour in (6, 7)]),
        ("open Sun 23:00 .. 01:00", [0, 167]),
        ("open Sat .. Mon 06:00 .. 07:00", [6, 126, 150]),
        ("open tuesday, Thu 06:00 .. 07:00", [30, 78]),
        ("open Sun 22:00 .. Mon 02:00", [0, 1, 166, 167]),
        ("open Mon 22:00 .. Tue 24:00", range(22, 48)),
        ("open Sat .. Sun", range(120, 168)),
        ("open 2026-03-03", range(24, 48)),
        ("open 2026-03-03 .. 2026-03-04", range(24, 72)),
        ("open 2026-03-03 22:00 .. 02:00", range(46, 50)),
        ("open slots 5 .. 8", range(4, 8)),
        ("closed Tue .. Sun", range(24)),
        ("open Mon; closed 02:30 .. 23:00; open 02:00 .. 02:45; open Mon 02:45 .. 03:00", [0, 1, 2, 23]),
    ],
)
def test_the_hours_that_a_calendar_opens(lines, hours):
    plant = loads(edited("idle(A)", "idle(A); calendar: C", WEEK) + f"calendar C {{ {lines} }}")
    assert [hour for hour, flag in enumerate(open_flags(plant, plant.machines[0])) if flag] == list(hours)


@pytest.mark.parametrize(
    ("during", "hours"), [("2026-03-03 .. 2026-03-04", 24), ("2026-03-03", 24), ("Sat .. Sun", 48)]
)
def test_after_during_only_a_range_of_dates_excludes_its_end(during, hours):
    plant = loads(edited("idle(A)", f"idle(A); closed during {during}", WEEK))
    assert open_flags(plant, plant.machines[0]).count(0) == hours


def test_demand_by_period_falls_at_the_ends_of_periods():
    text = edited("1 per slot", "[5, 6] per period then 7 per period")
    plant = loads(edited("5 min }", "5 min; period: 25 min; period_elapsed: 15 min }", text))
    assert plant.products[0].demand_until(12, plant.time) == (0, 5, 0, 0, 0, 0, 6, 0, 0, 0, 0, 7)
    one_slot = edited("5 min }", "5 min; period: 1 slot }").replace("1 per slot", "1 per period")
    assert loads(one_slot) == loads(SIMPLE)


def test_a_plant_from_python_is_made_canonical():
    plant = loads(THREE)
    first, second = plant.configurations
    same = replace(
        plant,
        products=[replace(plant.products[0], rate=1, rate_on=dict.fromkeys("SML", 6)), plant.products[1]],
        configurations=[second, replace(first, machine=["M", "L", "S"], min_batch_on={"L": 1})],
        changeovers=[Changeover(*pair, 2, machine=machine) for pair in ("BA", "AB") for machine in "LSM"],
    )
    assert same == plant


def _closed(during):
    return {"machines": [Machine("S", None, closed=[during]), Machine("M", None), Machine("L", None)]}


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"time": Time(12, period=5)}, "E014"),
        ({"tools": [Tool("mold", "X", ["C"])]}, "E012"),
        ({"tools": [Tool("mold", "X", ["A"]), Tool("mold", "x", ["B"])]}, "E009"),
        ({"tools": [Tool("mold", "X", ["A"]), Tool("mold", "Y", ["A"])]}, "E009"),
        ({"tools": [Tool("rate", "X", ["A"])]}, "E009"),
        ({"tools": [Tool("mold", "X", [])]}, "E010"),
        ({"stores": [Store("W", -1)]}, "E020"),
        ({"changeovers": [Changeover("A", "B"), Changeover("B", "A", machine="S")]}, "E017"),
        ({"changeovers": [Changeover("A", "B"), Changeover("B", "A", -1)]}, "E020"),
        ({"changeovers": [Changeover("A", "B"), Changeover("B", "A"), Changeover("A", "B", machine="X")]}, "E012"),
        ({"changeovers": [Changeover("A", "B"), Changeover("B", "A"), Changeover("A", EMPTY)]}, "E032"),
        (_closed(ClockRange(dt.time(1), dt.time(2), [7])), "E026"),
        (_closed(WeekRange(0, dt.time(1), 2, dt.time(2))), "E026"),
    ],
)
def test_a_plant_from_python_gets_the_same_errors(changes, code):
    with pytest.raises(PlantError) as raised:
        replace(loads(THREE), **changes)
    assert {found.code for found in raised.value.diagnostics} == {code}


def _many(products, machines):
    names = [f"M{number}" for number in range(machines)]
    return (
        "time { horizon: 1 h; slot: 5 min }\n"
        f"defaults {{ rate: 1 per s; demand: 1 per h; machine: {', '.join(names)} }}\n"
        + "".join(f"product P{number} {{}}\n" for number in range(products))
        + "".join(f"machine {name} {{ start: any }}\n" for name in names)
        + "changeovers { * -> *: 5 min }"
    )


def test_a_pair_has_one_changeover_however_many_machines_it_shares():
    assert len(loads(_many(40, 30)).changeovers) == 40 * 39


LONG = edited("1 h; slot: 5 min", "30000 d; slot: 1 d; period: 30000 d").replace("10 min", "1 d")
PAST_A_LIMIT = {
    "pairs on machines": _many(500, 101),
    "calendars": SIMPLE + "".join(f"calendar C{number} {{ open slots 1 .. 2 }}\n" for number in range(501)),
    "stores": SIMPLE + "".join(f"store S{number} {{ capacity: 1 }}\n" for number in range(501)),
    "repeats": LONG + "calendar C {" + "open 06:00 .. 07:00;" * 20 + "}",
    "closures": edited("idle(A)", "idle(A);" + "closed during 06:00 .. 07:00;" * 20, LONG),
    "periods": edited("1 per slot", f"{[1] * 40} per period", LONG),
}


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_past_a_limit(name):
    assert codes_of(PAST_A_LIMIT[name]) == ["E100"]
