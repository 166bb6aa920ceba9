"""Period arithmetic against plain sets of days."""

from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.model.balance import Commodity
from gateway.model.period import Period, join, overlapping, overlay

DAYS = [datetime(2026, 1, day, tzinfo=UTC) for day in range(1, 13)]
periods = st.integers(0, 9).flatmap(
    lambda first: st.builds(
        Period, st.just(DAYS[first]), st.sampled_from([*DAYS[first + 1 : 11], None])
    )
)


def days(*periods):
    return {d for d in DAYS for p in periods if p and p.start <= d and (p.end is None or d < p.end)}


@given(periods, periods)
def test_intersect(one, other):
    assert days(one.intersect(other)) == days(one) & days(other)
    assert (one.intersect(other) is None) == days(one).isdisjoint(days(other))


@given(periods, st.lists(periods, max_size=4))
def test_subtract(period, others):
    assert days(*period.subtract(others)) == days(period) - days(*others)


@given(st.lists(periods, max_size=5))
def test_join_leaves_a_gap_between_any_two(given_periods):
    joined = [p for p, _ in join((p, "same") for p in sorted(given_periods, key=lambda p: p.start))]
    assert days(*joined) == days(*given_periods)
    assert all(one.end < other.start for one, other in pairwise(joined))


@given(periods, st.lists(st.sampled_from([None, "a", "b"]), min_size=10, max_size=10))
def test_overlay_gives_each_day_its_value_once(period, values):
    timeline = join((Period(DAYS[n], DAYS[n + 1]), v) for n, v in enumerate(values) if v)
    actual = [
        (day, value) for piece, value in overlay(period, timeline) for day in sorted(days(piece))
    ]
    by_day = dict(zip(DAYS, values, strict=False))
    assert actual == [(day, by_day.get(day)) for day in sorted(days(period))]


@given(st.lists(periods, max_size=4))
def test_overlapping(given_periods):
    pairs = list(overlapping((p, p) for p in given_periods))
    assert bool(pairs) == (sum(len(days(p)) for p in given_periods) > len(days(*given_periods)))
    assert all(days(one) & days(other) for one, other in pairs)


@pytest.mark.parametrize(
    ("commodity", "day", "start", "hours"),
    [
        (Commodity.ELECTRICITY, date(2026, 3, 29), "2026-03-28T22:00Z", 23),
        (Commodity.ELECTRICITY, date(2026, 10, 25), "2026-10-24T21:00Z", 25),
        (Commodity.GAS, date(2026, 3, 28), "2026-03-28T05:00Z", 23),
        (Commodity.GAS, date(2026, 3, 29), "2026-03-29T04:00Z", 24),
        (Commodity.GAS, date(2026, 10, 24), "2026-10-24T04:00Z", 25),
    ],
)
def test_market_days_follow_the_clock_changes(commodity, day, start, hours):
    calendar = commodity.calendar
    assert calendar.start_of(day) == datetime.fromisoformat(start)
    assert calendar.end_of(day) - calendar.start_of(day) == timedelta(hours=hours)
