import copy
import datetime as dt
import pickle
from dataclasses import FrozenInstanceError, replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from lotsmith.dsl import loads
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
    Time,
    Weights,
)
from lotsmith.support.diagnostics import PlantError
from tests.dsl.texts import SIMPLE, WHOLE

PLANT = loads(SIMPLE)
A, B = PLANT.products


def test_python_builds_what_a_file_does():
    plant = Plant(
        Time(np.int64(12), 300.0),
        [Product("A", Decimal(6), demand_rate=1.0), Product(np.str_("B"), Fraction(4), demand_rate=np.float32(2))],
        (machine for machine in [Machine("Press", State("idle", "A"))]),
        changeovers=[Changeover("B", "A", 2, uses=[]), Changeover("A", "B", 2.0, forbidden=np.False_)],
    )
    assert (plant, hash(plant), repr(plant)) == (PLANT, hash(PLANT), repr(PLANT))


def test_floats_count_as_their_decimal_text():
    product = replace(A, rate=0.1, stock=np.float32(0.3), demand=np.arange(12) / 2)
    varied = replace(PLANT, products=[product, B]).products[0]
    assert (varied.rate, varied.stock) == (Fraction(1, 10), Fraction(3, 10))
    assert repr(varied.demand[:3]) == "(0, Fraction(1, 2), 1)"


def test_unchanged_parts_are_kept():
    varied = replace(PLANT, objective=[Weights(backorders=0.5)])
    assert varied.products is PLANT.products


def test_a_plant_is_a_value():
    plant = loads(WHOLE)
    assert pickle.loads(pickle.dumps(plant)) == copy.deepcopy(plant) == plant
    assert pickle.loads(pickle.dumps(plant)).origins == plant.origins
    assert Product(**vars(A)) == A
    with pytest.raises(FrozenInstanceError):
        plant.title = "other"


@pytest.mark.parametrize(
    ("code", "change"),
    [
        ("E020", {"rate": 0}),
        ("E020", {"priority": -1}),
        ("E020", {"demand": [1] * 11 + [-0.5]}),
        ("E008", {"rate": float("nan")}),
        ("E008", {"buffer": float("inf")}),
        ("E008", {"rate": "6"}),
        ("E008", {"rate": True}),
        ("E008", {"rate": None}),
        ("E008", {"coverage_slots": 1.5}),
        ("E008", {"demand": 3}),
        ("E008", {"demand": np.ones((12, 2))}),
        ("E008", {"demand": [[1]] * 12}),
        ("E008", {"name": 7}),
        ("E100", {"stock": 10**5000}),
        ("E100", {"rate": 1e-200}),
        ("E021", {"demand": [1], "demand_rate": 0}),
        ("E009", {"coverage_slots": 1, "coverage_units": 1}),
    ],
    ids=range(17),
)
def test_a_bad_product(code, change):
    with pytest.raises(PlantError) as raised:
        replace(PLANT, products=[replace(A, **change), B])
    assert [found.code for found in raised.value.diagnostics] == [code]


@pytest.mark.parametrize(
    ("code", "change"),
    [
        ("E008", {"time": 12}),
        ("E008", {"products": [A, None]}),
        ("E008", {"objective": Weights()}),
        ("E008", {"configurations": [Configuration("A", "A", "Press")]}),
        (
            "E008",
            {
                "machines": [
                    Machine(
                        "Press", None, None, [CalendarRule(True, Pattern("idle"), ClockRange(dt.date.max, dt.time(1)))]
                    )
                ]
            },
        ),
        ("E006", {"time": Time(12, 300, dt.time(6, tzinfo=dt.UTC))}),
        ("E020", {"time": Time(0)}),
        ("E020", {"resources": [Resource("crane", 0)]}),
        ("E100", {"time": Time(60_001)}),
        ("E009", {"products": [A, A, B]}),
        ("E009", {"changeovers": PLANT.changeovers * 2}),
        ("E010", {"objective": []}),
        ("E012", {"products": [A]}),
        ("E012", {"changeovers": [Changeover("A", "B", uses=["crane"]), Changeover("B", "A")]}),
        ("E017", {"changeovers": []}),
        ("E024", {"machines": [Machine("Press", State("changeover", "A"))]}),
    ],
)
def test_a_bad_plant(code, change):
    for _ in range(2):  # A part that failed is not remembered as checked.
        with pytest.raises(PlantError) as raised:
            replace(PLANT, **change)
        assert [found.code for found in raised.value.diagnostics] == [code]
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)
