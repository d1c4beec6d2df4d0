import datetime as dt
from fractions import Fraction

import pytest

from lotsmith.dsl import dumps, load, loads
from lotsmith.grammar import keywords
from lotsmith.model.plant import (
    CalendarRule,
    Changeover,
    ClockRange,
    Configuration,
    Machine,
    Pattern,
    Plant,
    Product,
    Resource,
    State,
    StateRule,
    Time,
    TransitionRule,
    Weights,
)
from tests.drawing import draw_text
from tests.dsl.texts import PLANTS, WHOLE


def test_files_load_back_equal():
    for plant in (loads(WHOLE), *map(load, PLANTS[::3]), *(loads(draw_text(seed)) for seed in range(30))):
        assert loads(dumps(plant)) == plant


@pytest.mark.parametrize(
    "name", [*sorted(keywords().values()), "*", "7", ' "#;[{ ', "“x”", "a\tb", "℘x", "a·b", "x‿y", "12:30"]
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
