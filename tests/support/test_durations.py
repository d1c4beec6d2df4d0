import datetime as dt
from fractions import Fraction

import pytest

from lotsmith import LotsmithError, Time
from lotsmith.model.plant.durations import seconds_of
from lotsmith.support.durations import parse_duration


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("30min", 1800), ("1.5 Hours", 5400), ("1h 30min", 5400), ("6slots", 1800), ("2 Std.", 7200), ("0.5s", 0.5)]
    + [(text, None) for text in ("", "30", "h", "1h30", "-1h", "1 week", "1,5 h", "1h" * 200)],
)
def test_durations_as_people_write_them(text, seconds):
    assert parse_duration(text, 300) == seconds


def test_an_option_takes_zero_and_a_timedelta_and_names_itself_in_errors():
    assert [seconds_of(value, Time(4), "--x") for value in ("0", dt.timedelta(seconds=1.5))] == [0, Fraction(3, 2)]
    for wrong in ("8", dt.timedelta(hours=-1), "999999999999d"):
        with pytest.raises(LotsmithError, match=r"^--x: "):
            seconds_of(wrong, Time(4), "--x")
