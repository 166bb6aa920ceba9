"""The pages of `gaps` and `corrections` add up to the whole list, and are never out of date."""

from random import Random

import pytest

from tests.support.api import ok
from tests.support.estonia import (
    ALPHA,
    CORRECTIONS,
    GAPS,
    SOUTH,
    SUN,
    grid,
    many_points,
    portfolio,
    supply,
)
from tests.support.metering import close, load, period, series, whole_day

DAYS = {"periodStart": "2026-06-28", "periodEnd": "2026-06-30"}


def page(api, path, request, number, size):
    return api.post(path, request | {"pagination": {"page": number, "pageSize": size}})


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_the_pages_of_gaps_are_the_whole_list(api, size):
    api.load(many_points(5))
    # Its gap goes on through a change of supplier.
    changing = [supply(1, ALPHA, "2026-01-01", "2026-06-28"), supply(1, SUN, "2026-06-29")]
    api.load([portfolio(ALPHA, SUN), grid(1, SOUTH), *changing])
    random = Random(4)
    entries = [whole_day(102, 1, day=f"2026-06-{day}") for day in (28, 29, 30)]
    for number in (100, 101, 103):
        hours = sorted(random.sample(range(24), 6))
        entries.append(series(number, *(period(f"{hour:02}:15", 1) for hour in hours)))
    load(api, entries)

    whole = ok(api.post(GAPS, DAYS))
    assert len(whole) == 3 * 7 + 2
    pages = [page(api, GAPS, DAYS, number, size) for number in range(len(whole) // size + 2)]
    assert [each for reply in pages for each in ok(reply)] == whole
    assert {int(reply.headers["x-total-elements"]) for reply in pages} == {len(whole)}


def test_a_later_page_of_corrections_follows_a_change(api):
    api.load(many_points(4))
    close(api)
    request = {"closingId": 1}
    load(api, [series(100 + n, period("10:00", 4 - n)) for n in range(4)])

    def consumption(number):
        rows = ok(page(api, CORRECTIONS, request, number, 2))
        return [row["portfolioConsumption"] for row in rows]

    assert [consumption(0), consumption(1)] == [[4, 3], [2, 1]]
    load(api, [series(103, period("10:00", 9))])
    assert [consumption(1), consumption(0)] == [[3, 2], [9, 4]]
