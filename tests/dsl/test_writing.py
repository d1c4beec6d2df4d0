import datetime as dt
from fractions import Fraction

import pytest

from lotsmith.dsl import dumps, load, loads
from lotsmith.grammar import keywords
from lotsmith.model.plant import (
    EMPTY,
    Calendar,
    CalendarLine,
    CalendarRule,
    Changeover,
    ClockRange,
    Configuration,
    DateRange,
    Machine,
    Pattern,
    Plant,
    Product,
    Resource,
    ResourceLimit,
    State,
    StateRule,
    Store,
    Time,
    Tool,
    TransitionRule,
    WeekRange,
    Weights,
)
from tests.drawing import draw_text
from tests.dsl.texts import PLANTS, SHOP, WHOLE


def test_files_load_back_equal():
    for plant in (loads(WHOLE), *map(load, PLANTS[::3]), *(loads(draw_text(seed)) for seed in range(30))):
        assert loads(dumps(plant)) == plant


def test_shops_load_back_equal():
    under_way = SHOP.replace("period: 1 d", "period: 1 d; period_elapsed: 3 h").replace("0, 0]", "0, 0, 5]")
    for plant in map(loads, (SHOP, under_way, *(draw_text(seed, shop=True) for seed in range(40)))):
        assert loads(dumps(plant)) == plant


@pytest.mark.parametrize("name", [*sorted(set(keywords().values()) - {"run"}), "empty", "Mon", "period", "7", "a b"])
def test_any_name_in_a_shop_loads_back_equal(name):
    attribute = "mold" if name in ("demand", "machine", "stock", "store") else name
    ranges = [
        ClockRange(dt.time(22), dt.time(6), [6, 0, 1, 3]),
        ClockRange(dt.time(0), dt.time(0), [5]),
        WeekRange(4, dt.time(22), 0, dt.time(0)),
        DateRange(dt.date(2026, 3, 2), dt.date(2026, 3, 4)),
    ]
    plant = Plant(
        Time(10, 3600, dt.datetime(2026, 3, 2), period=4, period_elapsed=1),
        [
            Product(name, 2, coverage_slots=2, coverage_calendar=name, rate_on={name: 3}, store=name, space=0.5),
            Product("Z", 1, demand=[0, 0, 4], demand_rate=2, demand_by_period=True, unit_cost_on={name: 1}),
        ],
        [
            Machine(name, State("changeover", EMPTY, name), 0, working_time=name, closed=ranges),
            Machine("M", State("idle", EMPTY), calendar=[CalendarRule(False, Pattern("idle", EMPTY), ranges[0])]),
        ],
        [Configuration(name, [name], [name, "M"], 2, {name: 3}), Configuration("Z", ["Z"], [name, "M"])],
        [
            *(Changeover(name, "Z", 1), Changeover(name, "Z", 2, machine=name), Changeover("Z", name, 1)),
            *(Changeover(name, EMPTY, 1, machine=name), Changeover(EMPTY, "Z", 1, uses=[name])),
        ],
        [Resource(name, 2, name, [ResourceLimit(1, during) for during in ranges])],
        calendars=[Calendar(name, [CalendarLine(place < 2, during) for place, during in enumerate(ranges)])],
        tools=[Tool(attribute, name, [name], 2), Tool(attribute, "Y", ["Z"])],
        stores=[Store(name, 7.5)],
    )
    assert loads(dumps(plant)) == plant


@pytest.mark.parametrize(
    "name",
    [*sorted(set(keywords().values()) - {"run"}), "*", "7", ' "#;[{ ', "“x”", "a\tb", "℘x", "a·b", "x‿y", "12:30"],
)
def test_any_name_and_number_loads_back_equal(name):
    state = Pattern(name, name)
    plant = Plant(
        Time(3, Fraction(100, 7), dt.time(6, 0, 1, 500)),
        [
            Product("Z", 1e-9, demand=[0.1 + 0.2, Fraction(1, 3), 1e12]),
            Product(name, 1 / 3, 0, -2.5, demand=[1], demand_rate=2),
        ],
        [Machine(name, State(name, name), 0, [CalendarRule(True, state, ClockRange(dt.time(6), dt.time(0)))])],
        [Configuration(name, [name], name, 7), Configuration("Y", ["Z"], name)],
        [Changeover(name, "Y", 0, 0.25, ["R", name]), Changeover("Y", name, 3, 1, forbidden=True)],
        [Resource(name), Resource("R", 2)],
        [StateRule(state, 2)],
        [
            TransitionRule(True, Pattern(name), Pattern("changeover", "Y")),
            TransitionRule(False, Pattern("run"), Pattern(name)),
        ],
        [Weights(), Weights(final_stock=-1), Weights(idle_time=Fraction(2, 3))],
        title=name,
    )
    assert loads(dumps(plant)) == plant
