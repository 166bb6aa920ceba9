"""Closings, corrections and Elering's report, on a market small enough to add up by hand."""

import csv
import io
import json
import shutil
import subprocess
import threading
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest
from lxml import etree

from gateway.estonia.settlement import closing
from gateway.simulators import profiles, sample_markets
from tests.support.api import Api, broken, envelope, ok
from tests.support.commands import need
from tests.support.console import csrf, sign_in
from tests.support.estonia import (
    ALPHA,
    BETA,
    BIRCH,
    CLOSE,
    CLOSINGS,
    CORRECTIONS,
    ENERGY,
    NORTH,
    RECONCILE,
    SOUTH,
    TSO,
    border,
    grid,
    point,
    supply,
    two_areas,
)
from tests.support.hubs import simulator
from tests.support.metering import (
    JUNE_30,
    close,
    corrections,
    energy,
    load,
    period,
    series,
    whole_day,
)

JUNE = {"periodStart": "2026-06-01", "periodEnd": "2026-06-30"}
REPORT = f"/api/v1/register/balance_report?party={ALPHA}"
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
COLUMNS = "gridOperatorEIC,DateTime,inQuantity,outQuantity,meteringPointsTotal"


@pytest.fixture
def market(api):
    """ALPHA has 1 and 2 added; and subtracted, a competitor's customer 3 and a border point 4."""
    rows = [grid(n, SOUTH) for n in (1, 2)] + [supply(n, ALPHA) for n in (1, 2)]
    api.load([*two_areas(), *rows, grid(3, NORTH), supply(3, BETA), border(4, NORTH, SOUTH)])
    load(api, [whole_day(n, n) for n in (1, 2, 3, 4)])
    return api


def saldos(rows):
    return [(row.get("meterEic"), row.get("cause"), row["saldo"]) for row in rows]


def report(*rows):
    return "\n".join([COLUMNS, *(f"{NORTH},2026-06-30 {time},0,{kwh},2" for time, kwh in rows)])


def test_a_closing_is_the_months_row_and_corrections_name_what_changed(market):
    [month] = energy(market, resolution="P1M", **JUNE)
    first = close(market, name="sent")
    del month["periodStart"]
    about = {"closingId": 1, "month": "2026-06", "name": "sent", "revision": 1}
    assert first == month | about | {"closedAt": "2026-07-01T09:00:00Z"}
    assert (first["saldo"], corrections(market, 1)) == (96 * (-1 - 2 + 3 + 4), [])
    load(market, [series(1, period("10:00", 501)), series(3, period("10:15", 4, day="2026-06-29"))])
    market.load([supply(2, ALPHA, "2026-01-01", "2026-06-29")])
    rows = corrections(market, 1)
    assert saldos(rows) == [
        (point(1), "VALUES", -500),
        (point(2), "AREA", 192),
        (None, "VALUES", 4),
    ]
    days = [(row["gridOperatorEic"], row["firstDay"], row["lastDay"]) for row in rows]
    assert days == [(SOUTH, *["2026-06-30"] * 2)] * 2 + [(NORTH, *["2026-06-29"] * 2)]
    by_day = corrections(market, 1, by="PERIOD", resolution="P1D")
    assert [(row["periodStart"], row["saldo"]) for row in by_day] == [
        ("2026-06-28T21:00:00Z", 4),
        ("2026-06-29T21:00:00Z", -308),
    ]
    second = close(market)
    assert (second["saldo"] - first["saldo"], corrections(market, 1, toClosingId=2)) == (-304, rows)
    assert corrections(market, 1, pagination={"page": 1, "pageSize": 2}) == rows[2:]
    assert [each["closingId"] for each in ok(market.post(CLOSINGS, {}))] == [2, 1]
    assert (
        ok(market.post(CLOSINGS, {"month": "2026-05"})) == ok(market.post(CLOSINGS, {}, BETA)) == []
    )


def test_a_point_that_became_a_competitors_customer_shows_only_what_was_seen(market):
    close(market)
    moved = [grid(1, SOUTH, reason="DELETE"), supply(1, ALPHA, reason="DELETE")]
    market.load([*moved, grid(1, NORTH), supply(1, BETA)])
    load(market, [whole_day(1, 7)])
    assert saldos(corrections(market, 1)) == [(None, "AREA", 7 * 96), (point(1), "AREA", 96)]


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        (CLOSE, {"month": "2026-07"}, 400, "has not ended"),
        (CLOSE, {"month": "2025-03"}, 410, "no longer all kept"),
        (CLOSE, {"month": "2026-13"}, 400, "CLO-001"),
        (CLOSE, {"month": "2026-06", "name": "x" * 101}, 400, "CLO-002"),
        (CLOSE, {"month": "2026-06", "balanceResponsiblePartyEic": BETA}, 403, "Only the TSO"),
        (CORRECTIONS, {"closingId": 2, "toClosingId": 1}, 400, "CLO-003"),
        (CORRECTIONS, {"closingId": 1, "resolution": "P1D"}, 400, "CLO-004"),
        (CORRECTIONS, {"closingId": 1, "toClosingId": 2}, 400, "of the same month"),
        (CORRECTIONS, {"closingId": 2**40}, 404, "no closing"),
        (ENERGY, JUNE | {"closingId": 1, "revision": 1}, 400, "CLO-005"),
        (ENERGY, JUNE | {"closingId": 2}, 400, "must lie in 2026-05"),
        (ENERGY, JUNE | {"closingId": 0}, 404, "no closing"),
    ],
)
def test_what_is_refused(market, path, body, status, words):
    close(market), close(market, "2026-05")
    reply = market.post(path, body)
    assert (reply.status_code, words in reply.text) == (status, True), reply.text


def test_ids_are_an_areas_own_and_a_month_has_room_for_24(market, run):
    assert [close(market)["closingId"] for _ in range(24)] == list(range(1, 25))
    assert "already has 24" in market.post(CLOSE, {"month": "2026-06"}).text
    assert market.post(ENERGY, JUNE | {"closingId": 1}, BETA).status_code == 404
    assert close(market, party=TSO, balanceResponsiblePartyEic=BETA)["closingId"] == 1
    assert run("balance", "delete-closing", "--party", ALPHA, "--closing", 24).exit_code == 0
    assert market.post(ENERGY, JUNE | {"closingId": 24}).status_code == 404
    assert close(market)["closingId"] == 25


def test_a_resend_makes_no_second_closing(market):
    headers = {"x-document-identification": "5a3e1e00-0000-4000-8000-000000000025"}
    first, again = (market.post(CLOSE, {"month": "2026-06"}, headers=headers) for _ in range(2))
    assert (again.status_code, again.json, again.headers["x-resend"]) == (201, first.json, "true")
    assert market.post(CLOSE, {"month": "2026-05"}, headers=headers).status_code == 409
    assert len(ok(market.post(CLOSINGS, {}))) == 1


def test_a_closing_outlives_its_values_and_revisions(market):
    body = JUNE | {"breakdown": True, "resolution": "P1D"}
    forms = [{"Accept": each} for each in ("application/json", "text/xml", "text/csv", XLSX)]
    then = [market.post(ENERGY, body, headers=each).data for each in forms]
    close(market)
    load(market, [series(1, period("10:00", 2))])
    close(market)
    for last_day in ("2026-06-10", "2026-06-11"):
        market.now += timedelta(days=460)
        market.load([supply(1, ALPHA, "2026-01-01", last_day)])
    assert load(market, [series(1, period(consumption=1))])["removed"] == 4 * 96
    assert market.post(ENERGY, body | {"revision": 1}).status_code == 410
    assert [market.post(ENERGY, body | {"closingId": 1}, headers=e).data for e in forms] == then
    assert saldos(corrections(market, 1, toClosingId=2)) == [(point(1), "VALUES", -1)]
    assert market.post(CORRECTIONS, {"closingId": 1}).status_code == 410


def test_an_import_during_a_closing_is_wholly_out_of_it_and_is_not_held_up(market):
    def import_once():
        if not done:
            done.append(threading.Thread(target=load, args=[market, days]))
            done[0].start()
            done[0].join(60)

    done = []
    days = [whole_day(1, 9, day=each) for each in ("2026-06-01", "2026-06-30")]
    area = market.gateway.estonia, next(a for a in market.gateway.history.heads() if a.brp == ALPHA)
    assert closing.draft(*area, "2026-06", None, import_once).store().saldo == 96 * 4
    assert saldos(corrections(market, 1)) == [(point(1), "VALUES", -96 * (9 + 8))]


@pytest.mark.parametrize("form", ["application/json", "text/xml", "text/csv", XLSX, "soap"])
def test_a_slow_closing_keeps_its_connection_alive(market, monkeypatch, form):
    def ask(**options):
        headers = market.bearer() | {"Accept-Encoding": "gzip"}
        if form == "soap":
            text = envelope(
                '<CloseMonth xmlns="urn:market-gateway:v1"><month>2026-06</month></CloseMonth>'
            )
            return market.http.post("/soap", data=text, headers=headers, **options)
        return market.http.post(
            CLOSE, json={"month": "2026-06"}, headers=headers | {"Accept": form}, **options
        )

    may_go_on = threading.Event()
    draft = closing.draft
    monkeypatch.setattr("gateway.web.keep_alive.PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(closing, "draft", lambda *given: may_go_on.wait(60) and draft(*given))
    with ask() as reply:
        chunks = reply.iter_encoded()
        early = [next(chunks) for _ in range(30)]
        may_go_on.set()
        body = b"".join([*early, *chunks])
    assert (reply.status_code, set(map(len, early))) == (200 if form == "soap" else 201, {1})
    saldo = {
        "application/json": lambda: json.loads(body)["saldo"],
        "text/csv": lambda: next(csv.DictReader(body.decode().splitlines()))["saldo"],
        XLSX: lambda: dict(
            zip(*openpyxl.load_workbook(io.BytesIO(body)).active.values, strict=True)
        )["saldo"],
    }.get(form, lambda: etree.fromstring(body).findtext(".//{*}saldo"))()
    assert float(saldo) == 384


def test_the_report_stands_in_for_a_whole_group_only_where_values_lack(market):
    market.load([grid(5, NORTH), supply(5, BETA)])
    load(market, [series(5, period("00:15", 1))])
    close(market)
    before = market.post(ENERGY, JUNE_30, headers={"Accept": "text/csv"}).text
    assert "reported" not in before
    imported = market.load(report(("00:00", 70), ("00:15", 80)), REPORT)
    assert (imported["added"], imported["warnings"]) == (2, [])
    rows = energy(market)[:3]
    assert [(e["saldo"], e["missingValues"], e.get("reported")) for e in rows] == [
        (70 - 3, 0, True),
        (3 + 4 + 1 - 3, 0, None),
        (3 + 4 - 3, 1, None),
    ]
    added, subtracted = energy(market, breakdown=True, resolution="P1D")
    assert ("reported" in added, subtracted["reported"], subtracted["missingValues"]) == (
        False,
        True,
        94,
    )
    assert subtracted["outQuantity"] == 70 + 8 + 94 * 7
    later = JUNE_30 | {"periodStart": "2026-06-29", "resolution": "P1D"}
    lines = market.post(ENERGY, later, headers={"Accept": "text/csv"}).text.splitlines()
    assert [each.rpartition(",")[2] for each in lines] == ["reported", "", "true"]
    assert saldos(corrections(market, 1)) == [(None, "VALUES", 63)]
    assert energy(market, closingId=1)[0]["saldo"] == 4

    file = report(("00:00", 70), ("00:15", 8)).replace(",2\n", ",3\n").removesuffix("2") + "3"
    query = f"{RECONCILE}?periodStart=2026-06-30&periodEnd=2026-06-29T21:30Z"
    assert [each["finding"] for each in ok(market.post(query, file))] == ["NOT_COMPARED"]

    close(market)
    assert market.load(report(("00:00", 71)), REPORT)["changed"] == 1
    assert [energy(market, **e)[0]["saldo"] for e in ({}, {"closingId": 2})] == [68, 67]


def test_an_hourly_report_counts_only_in_sums_that_hold_its_hours(market):
    market.load([grid(5, NORTH), supply(5, BETA)])
    close(market)
    imported = market.load(report(("00:00", 100), ("01:00", 100)), REPORT)
    assert [each["rule"] for each in imported["warnings"]] == ["REP-103"]
    assert [energy(market, resolution=each)[0]["saldo"] for each in ("PT15M", "PT1H")] == [4, 88]
    assert (
        energy(market, resolution="P1D", periodStart="2026-06-30T00:15")[0]["missingValues"] == 91
    )
    for by in ({}, {"by": "PERIOD"}):
        assert sum(row["saldo"] for row in corrections(market, 1, **by)) == 2 * (100 - 28)
    assert market.load(report(("00:15", 1), ("00:30", 1)), REPORT)["removed"] == 1


def test_what_an_import_of_a_report_does_not_use_is_told(market, run):
    header = f"openSupplierEIC,{COLUMNS}"
    added = f"{ALPHA},{SOUTH},2026-06-30 00:15,0,1,1"
    stranger = f",{SOUTH},2026-06-30 00:30,0,1,1"
    old = f",{NORTH},2020-06-30 00:15,0,1,1"
    imported = market.load("\n".join([header, added, stranger, old]), REPORT)
    rules = {each["rule"] for each in imported["warnings"]}
    assert (imported["added"], imported["notUsed"], rules) == (1, 2, {"REP-101", "REP-102"})
    assert "has no row of sheet BH_GO" in market.upload(f"{header}\n{added}", REPORT).text
    assert broken(market.upload(report(("00:07", 1)), REPORT)) == [("GEN-002", "DateTime", 2)]
    assert "party is required" in run("import", "balance_report", "-", input=report()).stderr


@pytest.mark.thorough
def test_a_gateway_on_the_hub_with_the_report_has_the_registers_saldo(api, tmp_path):
    api.now = datetime.now(UTC)
    today = api.now.date() - timedelta(1)
    sample_markets.load_samples(api.gateway, today)
    profiles.load(api.gateway, today, 3)
    day = dict.fromkeys(JUNE, str(today - timedelta(3))) | {"periodEnd": str(today - timedelta(2))}
    rows = [e for e in energy(api, BIRCH, breakdown=True, **day) if not e["inSupplyChain"]]
    names = "gridOperatorEic", "periodStart", "inQuantity", "outQuantity", "meteringPointsTotal"
    net = "netInQuantity", "netOutQuantity"
    lines = [",".join(str(row[name]) for name in names + net) for row in rows]
    with (
        simulator("estfeed", "--feed", "--day", today) as hub,
        Api(f"sqlite:///{tmp_path}/own.db", **hub.settings) as own,
    ):
        own.now = datetime.now(UTC)
        for each in own.gateway.hubs.values():
            each.sync(lambda *_: None)
        whole = [row["saldo"] for row in energy(api, BIRCH, **day)]
        assert [row["saldo"] for row in energy(own, BIRCH, **day)] != whole
        own.load("\n".join([",".join([COLUMNS, *net]), *lines]), REPORT.replace(ALPHA, BIRCH))
        assert [row["saldo"] for row in energy(own, BIRCH, **day)] == whole
        assert not any(row["missingValues"] for row in energy(own, BIRCH, **day))


def test_the_commands(market, run):
    asked = ("--party", ALPHA)
    kept = {"GATEWAY_METERING_DAYS": "36500"}
    closed = run("balance", "close", *asked, "--month", "2026-06", "--name", "sent", **kept)
    assert "384.000" in closed.stdout
    assert "sent" in run("balance", "closings", *asked).stdout
    load(market, [series(1, period("10:00", 501))])
    assert point(1) in run("balance", "corrections", *asked, "--closing", 1, **kept).stdout
    by_period = run("balance", "corrections", *asked, "--closing", 1, "--by", "PERIOD", **kept)
    assert "2026-06-30 10:00" in by_period.stdout
    month = run(
        "balance", "energy", *asked, "--closing", 1, "--resolution", "P1M", "--format", "json"
    )
    assert [row["saldo"] for row in json.loads(month.stdout)] == [384]
    assert "Missing option '--from'" in run("balance", "energy", *asked).stderr
    assert "no closing 9" in run("balance", "workbook", *asked, "--closing", 9).stderr


def test_the_console_closes_once_and_leads_down_to_the_point(market):
    browser = market.http
    sign_in(browser, market.credentials())
    page = browser.get("/console/closings")
    form = {"csrf": csrf(page), "month": "2026-06", "form": "one"}
    assert [browser.post("/console/closings", data=form).status_code for _ in range(2)] == [303] * 2
    refused = browser.post("/console/closings", data=form | {"month": "2026-08", "form": "two"})
    assert (refused.status_code, 'value="2026-08"' in refused.text) == (400, True)
    load(market, [series(1, period("10:00", 501))])
    page = browser.get("/console/closings").text
    assert (page.count("/console/workbook"), "\N{MINUS SIGN}500.000 kWh" in page) == (1, True)
    assert (
        f"eic={point(1)}&amp;day=2026-06-30" in browser.get("/console/corrections?closing=1").text
    )
    assert "<td>2026-06-30</td>" in browser.get("/console/corrections?closing=1&by=PERIOD").text
    for query in (
        "corrections",
        "corrections?closing=7",
        "workbook?closing=x",
        "workbook?closing=7",
    ):
        assert browser.get(f"/console/{query}").status_code in (400, 404)


@pytest.fixture
def book(market):
    close(market)
    load(market, [series(1, period("10:00", 501.5)), series(3, period("10:00", 4))])
    close(market, name="=1+1")
    sign_in(market.http, market.credentials())
    reply = market.http.get("/console/workbook?closing=2", buffered=True)
    assert f"{ALPHA}_electricity_2026-06_closing-2.xlsx" in reply.headers["Content-Disposition"]
    return reply.data


def test_the_workbook(book):
    sheets = {e.title: list(e.values) for e in openpyxl.load_workbook(io.BytesIO(book))}
    assert list(sheets) == [
        "Totals",
        "Days",
        "Breakdown",
        "Corrections",
        "Missing",
        "Corrections by group",
    ]
    totals = dict(sheets["Totals"])
    first = datetime.fromisoformat("2026-06-01")
    last = datetime.fromisoformat("2026-06-30")
    assert (totals["Saldo, kWh"], totals["Name"]) == (384 - 499.5, "=1+1")
    assert totals["Closed at, in Tallinn"] == datetime.fromisoformat("2026-07-01T12:00")
    assert (len(sheets["Days"]), sheets["Days"][30][0], sheets["Days"][30][3]) == (31, last, -115.5)
    assert sum(row[5] for row in sheets["Breakdown"][1:]) == -115.5
    assert [(row[2], row[3], row[7]) for row in sheets["Corrections"][1:]] == [
        ("VALUES", last, -500.5),
        ("VALUES", last, 1),
    ]
    assert {row[2:] for row in sheets["Missing"][1:]} == {(first, last - timedelta(1), 29 * 96)}
    assert (len(sheets["Missing"]), totals["Missing values"], point(3) in str(sheets)) == (
        5,
        4 * 29 * 96,
        False,
    )


@pytest.mark.thorough
@pytest.mark.any_database
def test_libreoffice_reads_its_dates_as_dates_and_adds_its_sums(book, tmp_path):
    need(shutil.which("soffice"), "LibreOffice")
    (tmp_path / "closing.xlsx").write_bytes(book)

    def convert(name, to):
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        command = ["soffice", profile, "--headless", "--convert-to", to, name]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=120)

    convert("closing.xlsx", "fods")
    text = (tmp_path / "closing.fods").read_text()
    assert text.count('office:value-type="date" office:date-value="2026-06-30"') >= 3
    cell = '<table:table-cell table:formula="of:=SUM([$Days.D2:.D31])"/>'
    formula = (
        f'<table:table table:name="Sum"><table:table-row>{cell}</table:table-row></table:table>'
    )
    text = text.replace(
        '<table:table table:name="Totals"', formula + '<table:table table:name="Totals"', 1
    )
    (tmp_path / "sum.fods").write_text(text)
    convert("sum.fods", "csv")
    assert float((tmp_path / "sum.csv").read_text().strip('"\n')) == -115.5
