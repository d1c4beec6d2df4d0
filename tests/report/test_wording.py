import datetime as dt
from fractions import Fraction

import pytest

from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plant import Time
from lotsmith.report import wording
from lotsmith.report.pages.charts import time_axis
from tests.report.plans import SHOP_PLAN, shop_result

MONDAY = dt.datetime(2026, 3, 2, 22)


@pytest.mark.parametrize(
    ("time", "first", "last", "label"),
    [
        (Time(288, 300, MONDAY), 1, 36, "22:00 to 01:00"),
        (Time(289, 300, MONDAY), 1, 12, "Mon 2 Mar 22:00 to 23:00"),
        (Time(289, 300, MONDAY), 1, 36, "Mon 2 Mar 22:00 to Tue 3 Mar 01:00"),
        (Time(48, 3600, dt.time(22)), 2, 3, "day 1 23:00 to day 2 01:00"),
        (Time(10, 45), 2, 4, "00:00:45 to 00:03:00"),
    ],
)
def test_stretch_labels(time, first, last, label):
    assert wording.stretch_label(time, first, last) == label


@pytest.mark.parametrize(
    ("slots", "label"), [(0, "0 min"), (1, "1 min 30 s"), (40, "1 h"), (960, "24 h"), (1962, "2 d 1 h 3 min")]
)
def test_duration_labels(slots, label):
    assert wording.duration_label(Time(2000, 90), slots) == label


def test_each_part_of_a_mold_has_its_own_quantity():
    plant = shop_result().plant
    assert wording.quantities(plant, SHOP_PLAN[5]) == {"Left": 21, "Right": Fraction(140, 9)}
    assert wording.quantities(plant, SHOP_PLAN[3]) == {}


def test_shortages_say_when_and_by_how_much():
    assert wording.shortages(ledger(shop_result().plant, SHOP_PLAN).values()) == [
        wording.Shortage("Left", 1, 1, 1, 1),
        wording.Shortage("Right", 1, 1, 1, 1),
        wording.Shortage("Lid", 5, 8, 5, 7),
    ]


def test_the_changeover_list_has_the_opening_one_and_that_of_no_time():
    changes = Evaluation(shop_result().plant, SHOP_PLAN).changeovers
    assert [(c.changeover.target, c.first, c.slots, c.under_way) for c in changes] == [
        ("Doors", 1, 1, True),
        ("Lid", 6, 2, False),
        ("Knob", 9, 0, False),
    ]


def test_axis_marks_fall_on_round_times_even_if_slots_do_not():
    marks = time_axis.overview(time_axis.scales(Time(30, 420, dt.datetime(2026, 3, 2, 22, 46))))
    assert marks[0] == (2, "23:00")
    assert [label for _, label in marks[1:4]] == ["23:30", "Tue 3 Mar", "00:30"]
