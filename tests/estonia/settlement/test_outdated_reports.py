"""A report is outdated for a group and a day once the group's points on that day have changed."""

from datetime import date, timedelta

import orjson
import pytest

from gateway import upgrades
from gateway.estonia.metering.packing import compress, decompress
from gateway.estonia.settlement import present
from gateway.estonia.settlement.stored_report import outdated_days
from gateway.model.balance import TALLINN, Area, Commodity
from gateway.model.period import Period
from gateway.store.legacy import Upgrade
from gateway.store.metering import balance_report
from gateway.store.tables import fact
from tests.support.estonia import ALPHA, BETA, ENERGY, NORTH, SOUTH, grid, supply, two_areas
from tests.support.metering import REPORT, REPORT_COLUMNS, close, energy, load, whole_day

TWO_DAYS = {"periodStart": "2026-06-29", "periodEnd": "2026-06-30"}
# Point 4's agreements, which each case replaces.
WITHOUT_4 = [grid(4, NORTH, reason="DELETE"), supply(4, BETA, reason="DELETE")]
LEAVES_ON_THE_30TH = [supply(4, BETA, "2026-01-01", "2026-06-29"), supply(4, ALPHA, "2026-06-30")]


def import_report(api, *starts, kwh=70):
    starts = starts or ("2026-06-29 00:00", "2026-06-30 00:00", "2026-06-30 00:15")
    lines = [REPORT_COLUMNS, *(f"{NORTH},{start},0,{kwh},2" for start in starts)]
    return api.load("\n".join(lines) + "\n", REPORT)


@pytest.fixture
def market(api):
    """ALPHA has point 1 added, and BETA's customers 3 and 4 subtracted, with a report on those."""
    subtracted = [row for n in (3, 4) for row in (grid(n, NORTH), supply(n, BETA))]
    api.load([*two_areas(), grid(1, SOUTH), supply(1, ALPHA), *subtracted])
    import_report(api)
    return api


def outdated_by_day(api, **request):
    rows = energy(api, resolution="P1D", **TWO_DAYS, **request)
    return [row.get("reportOutdated") for row in rows]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        pytest.param(LEAVES_ON_THE_30TH, [None, True], id="a point leaves"),
        pytest.param([grid(5, NORTH), supply(5, BETA)], [True, True], id="a point joins"),
        pytest.param([*WITHOUT_4, grid(5, NORTH), supply(5, BETA)], [True, True], id="a swap"),
        pytest.param([grid(2, SOUTH), supply(2, ALPHA)], [None, None], id="another group"),
        pytest.param(
            [supply(4, BETA, "2026-01-01", "2026-06-30"), supply(4, ALPHA, "2026-07-01")],
            [None, None],
            id="a later day",
        ),
    ],
)
def test_a_report_is_outdated_on_the_days_whose_points_changed(market, change, expected):
    assert outdated_by_day(market) == [None, None]
    market.load(change)
    assert outdated_by_day(market) == expected
    assert outdated_by_day(market, revision=1) == [None, None]


def test_an_outdated_report_is_still_used_and_every_form_says_so(market, run):
    as_csv = {"headers": {"Accept": "text/csv"}}
    assert "reportOutdated" not in market.post(ENERGY, TWO_DAYS, **as_csv).text
    market.load(LEAVES_ON_THE_30TH)

    rows = [(row["saldo"], row.get("reportOutdated")) for row in energy(market)[:3]]
    assert rows == [(70, True), (70, True), (0, None)]
    for resolution in ("PT15M", "PT1H", "P1D", "P1M"):
        added, subtracted, *_ = energy(market, breakdown=True, resolution=resolution)
        assert (added.get("reportOutdated"), subtracted["reportOutdated"]) == (None, True)
    lines = market.post(ENERGY, TWO_DAYS | {"resolution": "P1D"}, **as_csv).text.splitlines()
    assert [line.rpartition(",")[2] for line in lines] == ["reportOutdated", "", "true"]

    asked = "balance", "energy", "--party", ALPHA, "--from", "2026-06-29", "--resolution", "P1D"
    table = run(*asked, "--to", "2026-06-30")
    assert table.stdout.count("report outdated") == 1
    assert "report is outdated" in table.stderr
    assert "outdated" not in run(*asked, "--to", "2026-06-29").output

    june = Period(TALLINN.start_of(date(2026, 6, 1)), TALLINN.end_of(date(2026, 6, 30)))
    area = Area(ALPHA, Commodity.ELECTRICITY)
    with present.reading_latest(market.gateway.estonia, area, june) as state:
        assert list(outdated_days(state, area.commodity, june)) == [(date(2026, 6, 30), NORTH)]


def test_it_ends_with_a_newer_report_with_the_old_points_or_with_all_values(market):
    market.load([grid(5, NORTH), supply(5, BETA)])
    market.load([grid(5, NORTH, reason="DELETE"), supply(5, BETA, reason="DELETE")])
    assert outdated_by_day(market) == [None, None]

    market.load(WITHOUT_4)
    import_report(market, "2026-06-30 00:15", kwh=35)
    assert [row.get("reportOutdated") for row in energy(market)[:2]] == [True, None]
    load(market, [whole_day(3, 1)])
    assert outdated_by_day(market) == [True, None]


def test_a_closing_says_what_was_outdated_at_its_moment(market):
    close(market)
    market.load(LEAVES_ON_THE_30TH)
    close(market)
    import_report(market, kwh=35)
    assert outdated_by_day(market) == [None, None]
    assert outdated_by_day(market, closingId=1) == [None, None]
    assert outdated_by_day(market, closingId=2) == [None, True]


def store_as_released(api):
    """Leave of each row what release 0.3.0 stored: the operator, two slots and four quantities."""
    with api.gateway.metering.writing() as connection:
        for stored in connection.execute(balance_report.select()).all():
            rows = [row[:7] for row in orjson.loads(decompress(stored.sums))]
            update = balance_report.update().filter_by(day=stored.day)
            connection.execute(update.values(sums=compress(orjson.dumps(rows))))
    with api.gateway.register.writing() as connection:
        connection.execute(fact.delete().filter_by(name=Upgrade.REPORT_POINTS.value))


def test_a_released_report_is_current_only_if_no_revision_since_its_day_changed_the_group(market):
    market.load(LEAVES_ON_THE_30TH)
    market.load([grid(2, SOUTH), supply(2, ALPHA), grid(6, SOUTH), supply(6, BETA)])
    store_as_released(market)
    close(market)
    upgrades.run_due(market.gateway, None)
    assert outdated_by_day(market) == [None, True]
    assert outdated_by_day(market, closingId=1) == [None, None]
    market.load([grid(5, NORTH), supply(5, BETA)])
    assert outdated_by_day(market) == [True, True]


def test_a_change_before_its_day_does_not_outdate_a_released_report(market):
    market.load(WITHOUT_4)
    market.now += timedelta(days=3)
    import_report(market, "2026-07-02 00:15")
    store_as_released(market)
    upgrades.run_due(market.gateway, None)
    [row] = energy(market, resolution="P1D", periodStart="2026-07-02", periodEnd="2026-07-02")
    assert (row["reported"], row.get("reportOutdated")) == (True, None)


def test_a_released_report_is_outdated_if_the_revisions_since_its_day_have_expired(market):
    for number in (5, 6, 7):
        market.load([grid(number, SOUTH), supply(number, ALPHA)])
        market.now += market.gateway.history.kept_for + timedelta(days=1)
    store_as_released(market)
    upgrades.run_due(market.gateway, None)
    assert outdated_by_day(market) == [True, True]
