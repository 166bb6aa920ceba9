"""`energy`, `metering-data` and `gaps` on a small market, in every form."""

import csv
import io
import json
import threading
from datetime import timedelta

import pytest
from lxml import etree
from python_calamine import CalamineWorkbook

from tests.support.api import Api, broken, elements, envelope, ok
from tests.support.console import sign_in
from tests.support.estonia import (
    ALPHA,
    BETA,
    ENERGY,
    GAPS,
    METERING_DATA,
    NORTH,
    SOUTH,
    SUN,
    TSO,
    many_points,
    point,
    supply,
)
from tests.support.metering import GAS, JUNE_30, energy, load, period, series, values, whole_day

FIRST_QUARTER = {"periodEnd": "2026-06-30T00:15:00+03:00"}
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


@pytest.fixture
def metered(market):
    amounts = {1: (30, 4), 2: (100, None), 3: (55, 3), 4: (9, 9), 5: (8, 8)}
    load(market, [series(n, period("00:00", *each)) for n, each in amounts.items()])
    return market


def test_the_specifications_example(metered):
    assert energy(metered, **FIRST_QUARTER) == [
        {
            "periodStart": "2026-06-29T21:00:00Z",
            "portfolioProduction": 1,
            "portfolioConsumption": 75,
            "netPortfolioProduction": 1,
            "netPortfolioConsumption": 75,
            "saldo": -74,
            "meteringPointsTotal": 3,
            "missingValues": 0,
            "estimatedValues": 0,
        }
    ]
    [day] = energy(metered, resolution="P1D")
    assert (day["saldo"], day["meteringPointsTotal"], day["missingValues"]) == (-74, 3, 3 * 95)


def test_a_breakdown_names_no_supplier_of_a_subtracted_point(metered):
    rows = energy(metered, breakdown=True, **FIRST_QUARTER)
    assert [
        (r["inSupplyChain"], r["gridOperatorEic"], r.get("openSupplierEic"), r["outQuantity"])
        for r in rows
    ] == [
        (True, SOUTH, ALPHA, 100),
        (True, SOUTH, SUN, 30),
        (False, NORTH, None, 55),
    ]


def test_what_a_brp_may_not_have_looks_like_what_does_not_exist(metered):
    assert [each["meteringPointEic"] for each in values(metered, 5, 4, 3, 2, 1, 1)] == [
        point(n) for n in (1, 2, 4)
    ]
    assert values(metered, 3) == values(metered, 5) == values(metered, 6) == []
    assert [each["meteringPointEic"] for each in values(metered, 1, 2, 3, party=BETA)] == [
        point(2),
        point(3),
    ]
    assert values(metered, 1, 3, party=TSO, balanceResponsiblePartyEic=ALPHA) == values(metered, 1)


@pytest.mark.parametrize("path", [ENERGY, GAPS, METERING_DATA])
def test_only_a_brp_is_answered_and_only_about_its_own(metered, path):
    body = JUNE_30 | ({"meterEics": [point(1)]} if path == METERING_DATA else {})
    assert metered.post(path, body, SUN).status_code == 403
    assert metered.post(path, body, NORTH, "GRID_OPERATOR").status_code == 403
    assert metered.post(path, body | {"balanceResponsiblePartyEic": ALPHA}, BETA).status_code == 403


def test_an_old_revision_sums_only_what_the_brp_may_have_today(metered):
    def day(**request):
        [row] = energy(metered, resolution="P1D", **request)
        return row["saldo"], row["meteringPointsTotal"], row["missingValues"]

    assert day() == day(revision=1) == (-74, 3, 3 * 95)
    metered.load([supply(1, SUN, "2026-01-01", "2026-06-29"), supply(1, BETA, "2026-06-30")])
    assert day() == day(revision=2) == (-48, 2, 2 * 95)
    # Neither the point that moved to BETA nor the subtracted one: only the border point.
    assert day(revision=1) == (-100, 3, 3 * 95 + 2)
    load(metered, [series(2, period("00:00", 101))])
    assert (day()[0], day(revision=1)[0], day()[0], day(revision=0)) == (-49, -101, -49, (0, 0, 0))


def test_a_point_that_becomes_a_subtracted_one_is_not_singled_out(metered):
    metered.load([supply(4, ALPHA, "2026-01-01", "2026-06-29"), supply(4, BETA, "2026-06-30")])
    subtracted = [
        [r["outQuantity"] for r in energy(metered, breakdown=True, revision=n, **FIRST_QUARTER)][-1]
        for n in (1, 2)
    ]
    assert subtracted == [0, 55 + 9]


def test_sums_that_an_earlier_rule_made_are_not_served(metered, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr("gateway.estonia.settlement.present._RULE", "rule-0")
        earlier.setattr("gateway.estonia.settlement.present._add_sums", lambda *_: None)
        assert energy(metered, **FIRST_QUARTER)[0]["saldo"] == 0
    assert energy(metered, **FIRST_QUARTER)[0]["saldo"] == -74


def test_a_period_that_cuts_an_hour_counts_only_the_quarters_that_start_in_it(market):
    load(market, [whole_day(1, 1)])
    cut = {"periodStart": "2026-06-30T00:20:00+03:00", "periodEnd": "2026-06-30T01:01:00+03:00"}
    rows = energy(market, resolution="PT1H", **cut)
    assert [
        (r["periodStart"][11:16], r["portfolioConsumption"], r["missingValues"]) for r in rows
    ] == [
        ("21:00", 2, 4),
        ("22:00", 1, 2),
    ]
    assert [each["pS"][11:16] for each in values(market, 1, **cut)[0]["periods"]] == [
        "21:30",
        "21:45",
        "22:00",
    ]
    assert ok(market.post(GAPS, cut))[0] == {
        "meterEic": point(2),
        "dateStart": "2026-06-29T21:30:00Z",
        "dateEnd": "2026-06-29T22:15:00Z",
    }


@pytest.mark.parametrize(
    ("path", "request_", "rule"),
    [
        (ENERGY, {"resolution": "PT15M"} | GAS, "MET-009"),
        (ENERGY, {"periodEnd": "9999-12-31"}, "MET-008"),
        (ENERGY, {"periodStart": "0001-01-01", "periodEnd": "0001-01-02"}, "MET-008"),
        (GAPS, {"periodStart": "2020-01-01"}, "MET-008"),
        (METERING_DATA, {"meterEics": []}, "MET-006"),
        (METERING_DATA, {"meterEics": [point(1)] * 1001}, "MET-007"),
    ],
)
def test_refusals(market, path, request_, rule):
    assert [each[0] for each in broken(market.post(path, JUNE_30 | request_))] == [rule]


def test_metering_data_takes_any_period(metered):
    assert values(metered, 1, periodStart="0001-01-01", periodEnd="9999-12-31") == values(
        metered, 1
    )
    assert values(metered, 1, periodStart="1990-01-01", periodEnd="1990-01-01") == []


@pytest.mark.parametrize("breakdown", [False, True])
def test_every_form_has_the_same_numbers(metered, breakdown):
    load(metered, [series(1, period("00:00", 0.001, 123456789.123))])
    body = JUNE_30 | FIRST_QUARTER | {"breakdown": breakdown}
    rows = ok(metered.post(ENERGY, body))
    texts = [
        {k: v if isinstance(v, str) else json.dumps(v) for k, v in row.items()} for row in rows
    ]

    def as_(media_type):
        return metered.post(ENERGY, body, headers={"Accept": media_type}).data

    table = list(csv.DictReader(as_("text/csv").decode().splitlines()))
    assert [{k: v for k, v in row.items() if v} for row in table] == texts
    assert set(table[0]) == set(rows[0])
    header, *cells = (
        CalamineWorkbook.from_filelike(io.BytesIO(as_(XLSX)))
        .get_sheet_by_index(0, load_merged_cells=False)
        .to_python()
    )
    name = "outQuantity" if breakdown else "portfolioConsumption"
    assert [row[header.index(name)] for row in cells] == [row[name] for row in rows]
    soap = metered.post(
        "/soap", envelope(elements("GetBalanceAreaEnergy", body)), content_type="text/xml"
    )
    for document in (as_("text/xml"), soap.data):
        nodes = etree.fromstring(document).iterfind(".//{*}energy")
        assert [{etree.QName(c).localname: c.text for c in each} for each in nodes] == texts


def test_values_downloaded_in_any_form_can_be_imported_again(metered, tmp_path):
    net = {"netQtyIn": 0.0, "netQtyOut": 1.5, "rTime": "2026-07-01T00:00:00Z"}
    load(metered, [series(1, period("00:15", 2, 0.5, **net))])
    body = JUNE_30 | {"meterEics": [point(1), point(2)]}
    for media_type in ("application/json", "text/xml", "text/csv", XLSX):
        file = metered.post(METERING_DATA, body, headers={"Accept": media_type}).data
        report = load(metered, file)
        assert (report["unchanged"], report["changed"], report["warnings"]) == (6, 0, [])


def test_gaps_come_in_pages(metered):
    reply = metered.post(GAPS, JUNE_30 | {"pagination": {"page": 1, "pageSize": 2}})
    assert ([each["meterEic"] for each in reply.json], reply.headers["x-total-elements"]) == (
        [point(4)],
        "3",
    )


@pytest.mark.thorough
def test_an_area_of_many_point_groups(api):
    api.load(many_points(21_000))
    load(api, [series(n, period("00:00", n / 1000)) for n in range(21_099, 100, -1)])
    [row] = energy(api, **FIRST_QUARTER)
    assert (row["portfolioConsumption"] * 1000, row["missingValues"]) == (
        sum(range(101, 21_100)),
        1,
    )
    assert [each["periods"][0]["outQty"]["kwh"] for each in values(api, 356, 20_000)] == [0.356, 20]
    assert ok(api.post(GAPS, JUNE_30 | FIRST_QUARTER))[0]["meterEic"] == point(100)


def test_an_import_of_values_holds_up_no_other_writer_and_no_reader(metered):
    has_begun = threading.Event()
    may_end = threading.Event()

    def long_import():
        with Api(metered.database_url) as other, other.gateway.metering.writing():
            has_begun.set()
            may_end.wait(30)

    thread = threading.Thread(target=long_import)
    thread.start()
    has_begun.wait(30)
    metered.load([supply(1, SUN, "2026-01-01", "2026-06-29")])
    saldo = energy(metered, resolution="P1D")[0]["saldo"]
    was_still_writing = thread.is_alive()
    may_end.set()
    thread.join()
    assert (saldo, was_still_writing) == (-48, True)


def test_only_the_last_days_are_kept(market):
    load(market, [series(1, period("00:00", 1))])
    market.now += timedelta(days=449)
    assert load(market, [series(1, period("00:15", 1))])["added"] == 1
    market.now += timedelta(days=1)
    report = load(market, [series(1, period("00:30", 1))])
    assert (report["notUsed"], report["removed"]) == (1, 2)
    assert [each["rule"] for each in report["warnings"]] == ["MET-105", "MET-112"]
    assert values(market, 1) == []
    assert energy(market, resolution="P1D")[0]["missingValues"] == 3 * 96


def test_the_commands(metered, run):
    def printed(command, *options):
        period_ = "--from", "2026-06-30", "--to", "2026-06-30"
        result = run(
            "balance", command, "--party", ALPHA, *period_, *options, GATEWAY_METERING_DAYS="36500"
        )
        assert result.exit_code == 0, result.output
        return [line.split() for line in result.stdout.splitlines()[1:-1]]

    midnight = ["2026-06-30", "00:00"]
    assert printed("energy", "--resolution", "P1D") == [
        [*midnight, "1.000", "75.000", "-74.000", "3", "285", "0"]
    ]
    assert printed("energy", "--breakdown")[2] == [
        *midnight,
        "-",
        NORTH,
        "3.000",
        "55.000",
        "1",
        "0",
        "0",
    ]
    assert printed("metering-data", "--point", point(1), "--point", point(3)) == [
        [point(1), *midnight, "4.000", "M", "30.000", "M"]
    ]
    assert printed("gaps")[0] == [point(1), "2026-06-30", "00:15", "2026-07-01", "00:00"]


def test_the_console_shows_what_is_missing_and_only_the_curves_that_may_be_seen(metered):
    sign_in(metered.http, metered.credentials())

    def page(name, **query):
        return metered.http.get(f"/console/{name}", query_string=query)

    day = page("energy").text
    month = page("energy", span="month").text
    assert (
        "\N{MINUS SIGN}74.000" in day,
        day.count('class="missing"'),
        "lack 285 values" in day,
    ) == (True, 95, True)
    assert (month.count('class="missing"'), f"lack {30 * 288 - 3:,} values" in month) == (30, True)
    assert page("energy", format="csv", breakdown=1).text.count("\n") == 1 + 3
    assert [page("gaps", points=e).text.count("/console/curve?") for e in ("", "all")] == [2, 3]
    assert ["<svg" in page("curve", eic=point(n)).text for n in (1, 3, 5)] == [True, False, False]
    assert page("energy", commodity="NATURAL_GAS").status_code == 403
    for query in ({"day": "soon"}, {"day": "9999-12-31", "span": "month"}, {"day": "0001-01-01"}):
        assert page("energy", **query).status_code == 400
        assert page("curve", eic=point(1), **query).status_code in (200, 400)
