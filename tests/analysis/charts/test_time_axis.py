from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.charts.time_axis import clock_ticks
from analysis.core.errors import InputError
from analysis.core.stay_clock import StayClock

EVENING = StayClock.started_at("2150-02-28 22:10:00")
TWO_DAYS, TWO_HOURS = (0, 172_800), (0, 7200)


@given(st.datetimes(datetime(2100, 1, 1), datetime(3100, 1, 1)), st.integers(-(10**6), 10**7))
def test_the_bedside_clock_agrees_with_the_calendar_and_reads_back(start, time_s):
    start = start.replace(microsecond=0)
    clock, then = StayClock.started_at(str(start)), start + timedelta(seconds=time_s)

    assert clock.text(time_s) == f"day {(then.date() - start.date()).days + 1}, {then:%H:%M:%S}"
    assert clock.parse(clock.text(time_s), TWO_DAYS) == time_s
    assert clock.parse(str(then), TWO_DAYS) == time_s
    assert clock.parse(StayClock().text(time_s), TWO_DAYS) == time_s


@pytest.mark.parametrize(
    ("typed", "stay_s", "time_s"),
    [
        ("Day 2 00:10", TWO_DAYS, 7200),
        ("1d 2h", TWO_DAYS, 93_600),
        ("90 min", TWO_DAYS, 5400),
        ("+14:05:30", TWO_DAYS, 50_730),
        ("30:00:00", TWO_DAYS, 108_000),
        ("00:05", TWO_HOURS, 6900),
        ("23:10:00", TWO_HOURS, 3600),
        ("0:30:00", TWO_HOURS, 1800),
    ],
)
def test_a_time_is_typed_either_way(typed, stay_s, time_s):
    assert EVENING.parse(typed, stay_s) == time_s


@pytest.mark.parametrize(
    ("clock", "typed", "stay_s", "problem"),
    [
        (EVENING, "14:05", TWO_DAYS, "more than one moment"),
        (EVENING, "0:05:00", TWO_HOURS, "more than one moment"),
        (EVENING, "14:05", TWO_HOURS, "not within the record"),
        (EVENING, "2150-02-30 10:00", TWO_DAYS, "not a date"),
        (StayClock(), "day 2, 14:05", TWO_DAYS, "no bedside clock"),
        (StayClock(), "10:19", TWO_DAYS, "such as 2 h 30 min"),
    ],
)
def test_a_time_that_could_be_misread_is_refused(clock, typed, stay_s, problem):
    with pytest.raises(InputError, match=problem):
        clock.parse(typed, stay_s)


def test_ticks_fall_on_round_times_and_name_each_day_once():
    assert clock_ticks(EVENING, (0, 4 * 3600), 4) == [
        (3000, "23:00", "day 1"),
        (6600, "00:00", "day 2"),
        (10_200, "01:00", ""),
        (13_800, "02:00", ""),
    ]
    labels = [tick.text for tick in clock_ticks(StayClock(), (1, 2500 * 60), 4)]
    assert labels == ["12 h", "1 d", "1 d 12 h"]
