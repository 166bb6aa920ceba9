"""`reconcile` finds each planted mistake and nothing else, in both kinds of file."""

import base64
import csv
import gzip
import io
import re
from datetime import date, datetime, timedelta
from pathlib import Path
from random import Random

import pytest
import requests
import responses
from lxml import etree

from tests.support.api import Api, broken, elements, envelope, ok
from tests.support.commands import serving
from tests.support.console import csrf, sign_in
from tests.support.estfeed import NEW_YEAR, SETTINGS, Hub, draft_item, supplied
from tests.support.estonia import (
    ALPHA,
    BETA,
    BIRCH,
    CUSTOMER,
    FAULTS,
    NORTH,
    RECONCILE,
    ROOT,
    SOUTH,
    SUN,
    grid,
    party,
    point,
    supply,
)
from tests.support.metering import TALLINN, NaiveMeters, load, period, series, whole_day, workbook
from tests.support.naive import NaiveMarket
from tests.support.random_market import fortnight, random_market

HEADER = "meterEic,validFrom,validTo,customerEic,serviceProviderEic,gridOperatorEic\n"
JUNE = "?periodStart=2026-06-01&periodEnd=2026-06-30"
FIRST = "2026-05-31T21:00:00Z"
JULY = "2026-06-30T21:00:00Z"
OTHER = party("CUST2")


def contracts(*rows):
    return HEADER + "".join(
        ",".join([point(n), *cells, *[""] * (5 - len(cells))]) + "\n" for n, *cells in rows
    )


def findings(api, file, query=JUNE, caller=ALPHA):
    return ok(api.post(RECONCILE + query, file, caller))


def summaries(reported):
    return [
        (each["meterEic"], each["finding"], each["dateStart"], each["dateEnd"]) for each in reported
    ]


def test_true_contracts_have_no_finding(market):
    rows = [
        (1, "2025-01-01", "2026-06-10", CUSTOMER, SUN),
        (1, "2026-06-11"),
        (2, "2026-01-01"),
        (4, "2026-01-01"),
        (5, "2026-07-01"),
    ]
    assert findings(market, contracts(*rows)) == findings(market, contracts(rows[0], rows[1])) == []


def test_each_planted_mistake_is_found_as_its_longest_stretch(market):
    market.load(
        [grid(6, SOUTH), supply(6, SUN, "2026-01-01", "2026-06-14"), supply(6, SUN, "2026-06-15")]
    )
    load(market, [whole_day(n, 0.1, 0.002) for n in (1, 3, 5, 6)])
    file = contracts(
        (1, "2026-01-01", "2026-06-09", OTHER, SUN),
        (1, "2026-06-10", "2026-06-19", OTHER, ALPHA),
        (1, "2026-06-20", "2026-06-28"),
        *((n, "2026-06-30") for n in (3, 5, 7)),
    )
    reported = findings(market, file)
    june = "2026-06-{:02}T21:00:00Z".format
    assert summaries(reported) == [
        (point(1), "OTHER_CUSTOMER", FIRST, june(19)),
        (point(1), "OTHER_SUPPLIER", june(9), june(19)),
        (point(1), "NO_CONTRACT", june(28), JULY),
        (point(3), "NOT_SUPPLIED", june(29), JULY),
        (point(5), "NOT_SUPPLIED", june(29), JULY),
        (point(6), "NO_CONTRACT", FIRST, JULY),
        (point(7), "NOT_SUPPLIED", june(29), JULY),
    ]
    assert (reported[0]["contractCustomerEic"], reported[0]["marketCustomerEic"]) == (
        OTHER,
        CUSTOMER,
    )
    assert (reported[1]["contractSupplierEic"], reported[1]["marketSupplierEic"]) == (ALPHA, SUN)
    names = ("inQuantity", "outQuantity", "kwhAtStake", "missingValues")
    assert [reported[2][name] for name in names] == [0.192, 9.6, 9.792, 96]
    # A competitor's, a stranger's and one that does not exist look alike.
    assert {tuple(reported[n]) for n in (3, 4, 6)} == {
        ("meterEic", "finding", "dateStart", "dateEnd")
    }


def test_with_the_hub_as_the_source_it_takes_the_grid_operator_to_know(database_url):
    subtracted = draft_item(3, (ALPHA, "PORTFOLIO_SUPPLIER", NEW_YEAR))
    subtracted["serviceProviders"][0]["serviceProviderEic"] = NORTH
    with responses.RequestsMock() as mock, Api(database_url, **SETTINGS) as api:
        Hub(mock).script({"json": [supplied(1, NEW_YEAR), subtracted]})
        rows = [
            (n, "2026-01-01", "", "", "", operator)
            for n, operator in enumerate(["", "", NORTH, NORTH, SOUTH], 1)
        ]
        reply = api.post(RECONCILE + JUNE, contracts(*rows))
    assert [(each["meterEic"], "note" in each) for each in ok(reply)] == [
        (point(2), True),
        (point(3), False),
        (point(5), False),
    ]
    assert "gridOperatorEic" in reply.headers["x-note"]


@pytest.mark.parametrize(
    ("file", "query", "fault"),
    [
        (contracts((1, "2026-06-05", "2026-06-01")), JUNE, ("BSP-SEARCH-002", "validTo", 2)),
        (contracts((1, "soon")), JUNE, ("GEN-002", "validFrom", 2)),
        (
            contracts((1, "2026-06-05")).replace("validTo", "validToo"),
            JUNE,
            ("GEN-006", "validToo", 2),
        ),
        (HEADER, JUNE, ("GEN-008", "")),
        ("", JUNE, ("GEN-008", "")),
        ("a,b\n1,2\n", JUNE, ("GEN-008", "")),
        (contracts((1, "2026-06-05")), "?periodStart=2026-06-01", ("GEN-001", "periodEnd")),
        (contracts((1, "2026-06-05")), JUNE + "&file=x", ("GEN-006", "?file")),
    ],
)
def test_a_file_that_cannot_be_read_is_never_taken_as_clean(market, file, query, fault):
    assert broken(market.post(RECONCILE + query, file)) == [fault]


def test_over_soap_and_out_of_the_journal(market):
    file = (
        contracts((7, "2026-06-30"))
        .replace("Eic\n", "Eic,name\n")
        .replace(",\n", ",,Mari Maasikas\n")
    )
    body = {
        "periodStart": "2026-06-01",
        "periodEnd": "2026-06-30",
        "file": base64.b64encode(file.encode()).decode(),
    }
    reply = market.post(
        "/soap", envelope(elements("ReconcileBalanceArea", body)), content_type="text/xml"
    )
    assert [e.text for e in etree.fromstring(reply.data).iter("{*}finding")] == [
        "NO_CONTRACT",
        "NOT_SUPPLIED",
    ]
    for each in (reply, market.post(RECONCILE + JUNE, file)):
        kept = str(market.gateway.journal.trace(each.headers["x-trace-id"]))
        assert ("NOT_SUPPLIED" in kept, "Maasikas" in kept, body["file"] in kept) == (
            True,
            False,
            False,
        )
    assert market.post(RECONCILE + JUNE, file, SUN).status_code == 403


def test_the_file_may_be_an_attachment(market):
    def post(file):
        body = {"periodStart": "2026-06-01", "periodEnd": "2026-06-30", "file": file}
        parts = (
            f"--b\r\n\r\n{envelope(elements('ReconcileBalanceArea', body))}\r\n"
            f"--b\r\nContent-ID: <a@b>\r\n\r\n{contracts((7, '2026-06-30'))}\r\n--b--\r\n"
        )
        return market.post("/soap", parts, content_type="multipart/related; boundary=b")

    include = '<Include xmlns="http://www.w3.org/2004/08/xop/include" href="cid:a%40b"/>'
    found = etree.fromstring(post(include).data).iter("{*}finding")
    assert [each.text for each in found] == ["NO_CONTRACT", "NOT_SUPPLIED"]
    assert "lacks the part 'cid:other'" in post(include.replace("a%40b", "other")).text
    assert "includes it twice" in post({"a": include, "b": include}).text
    assert "is not alone" in post(f"QQ=={include}").text


def test_the_sample_file_by_command(run):
    run("import", "agreement", ROOT / "samples/estonia/agreement.csv")
    options = "--party", BIRCH, "--from", "2026-06-01", "--to", "2026-07-31", "--format", "csv"
    result = run("balance", "reconcile", ROOT / "samples/estonia/metering/contracts.csv", *options)
    assert result.exit_code == 1
    assert [row[:2] for row in csv.reader(result.stdout.splitlines()[1:])] == [
        ["38ZEE-00000007-K", "NOT_SUPPLIED"],
        ["38ZEE-00000009-E", "NO_CONTRACT"],
        ["38ZEE-00000010-0", "OTHER_CUSTOMER"],
        ["38ZEE-00000012-V", "OTHER_SUPPLIER"],
    ]
    before = "--from", "2024-01-01", "--to", "2024-01-31"
    assert (
        run(
            "balance", "reconcile", "-", *options, *before, input=contracts((1, "2026-01-01"))
        ).exit_code
        == 0
    )
    assert run("balance", "reconcile", "-", *options, input="nothing").exit_code == 2


def test_the_console_lists_the_largest_first(market):
    market.load([row for n in (6, 7) for row in (grid(n, SOUTH), supply(n, SUN))])
    load(market, [series(n, period(consumption=kwh)) for n, kwh in ((1, 5), (6, 1234.5), (7, 20))])
    sign_in(market.http, market.credentials())

    def upload(file, **more):
        form = {
            "csrf": csrf(market.http.get("/console/reconcile")),
            "from": "2026-06-01",
            "to": "2026-06-30",
        }
        return market.http.post(
            "/console/reconcile", data=form | more | {"file": (io.BytesIO(file.encode()), "c.csv")}
        )

    file = contracts((8, "2026-06-01"))
    assert re.findall(r">(38ZEE-[\w-]+)<", upload(file).text) == [point(n) for n in (6, 7, 1, 8)]
    assert "1,234.500" in upload(file).text
    assert upload(file, format="csv").text.count("\n") == 5
    assert (upload("junk").status_code, upload(file, csrf="forged").status_code) == (400, 403)


COLUMNS = [
    "gridOperatorEIC",
    "gridOperatorName",
    "DateTime",
    "inQuantity",
    "outQuantity",
    "meteringPointsTotal",
]
DAYS = [date(2026, 10, 24), date(2026, 10, 25)]
AUTUMN = "?periodStart=2026-10-24&periodEnd=2026-10-25"


@pytest.fixture
def naive(api):
    """Every value is there, but for each point's first."""
    random = Random(6)
    market = NaiveMarket(
        random_market(random, fortnight(0), "ELECTRICITY", 12), "ELECTRICITY", fortnight(0)
    )
    meters = NaiveMeters(market)
    entries = [
        {
            "meteringPointEic": meter,
            "periods": [
                period(pS=s.isoformat(), consumption=random.randrange(999) / 1000, production=0.001)
                for d in DAYS
                for s in meters.starts(d)
            ],
        }
        for meter in meters.meters()
    ]
    for each in entries:
        del each["periods"][0]
    api.load(market.rows)
    load(api, entries)
    meters.add(entries, api.now)
    return meters


def report(rows, **sheets):
    def cells(row):
        local = datetime.fromisoformat(row["periodStart"]).astimezone(TALLINN)
        numbers = float(row["inQuantity"]), float(row["outQuantity"]), row["meteringPointsTotal"]
        return [row["gridOperatorEic"], "A name", f"{local:%d.%m.%Y %H:%M}", *numbers]

    return workbook(
        BMS_RAPORT=[["DateTime", "meteringPointsTotal", "saldo"], ["24.10.2026 00:00", 1, 1]],
        BH_OS=[
            ["openSupplierEIC", *COLUMNS],
            *([r["openSupplierEic"], *cells(r)] for r in rows if r["inSupplyChain"]),
        ],
        BH_GO=[COLUMNS, *(cells(r) for r in rows if not r["inSupplyChain"])],
    )


@pytest.mark.parametrize("resolution", ["PT15M", "PT1H", "P1D"])
def test_a_true_report_has_no_finding(api, naive, resolution):
    rows = naive.energy(naive.cells(ALPHA, DAYS), resolution, True)
    assert {row["inSupplyChain"] for row in rows} == {True, False}
    for row in (each for each in rows if each["missingValues"]):
        row["outQuantity"] += 5  # Elering has what we lack.
    reply = api.post(RECONCILE + AUTUMN, report(rows))
    assert "Quantities are not compared in" in reply.headers["x-note"]
    assert [(each["finding"], each["reportedOutQuantity"]) for each in ok(reply)] == [
        ("NOT_COMPARED", float(each["outQuantity"])) for each in rows if each["missingValues"]
    ]


def test_each_mistake_planted_in_a_report_is_found(api, naive):
    rows = naive.energy(naive.cells(ALPHA, DAYS), "PT15M", True)

    def at(time, is_added):
        return next(
            r
            for r in rows
            if (r["periodStart"], r["inSupplyChain"]) == (f"2026-10-{time}:00Z", is_added)
        )

    at("23T21:00", True)["meteringPointsTotal"] += 1  # Although a value is missing there.
    for time in ("25T00:45", "25T01:00"):  # Across the clock change.
        at(time, False)["outQuantity"] += 2
    gone = at("25T10:00", True)
    rows.remove(gone)
    rows.append(gone | {"openSupplierEic": BETA, "periodStart": "2026-10-25T12:00:00Z"})
    reported = [e for e in findings(api, report(rows), AUTUMN) if e["finding"] != "NOT_COMPARED"]
    reported.sort(key=lambda each: each["dateStart"])
    assert [
        (e["finding"], e["inSupplyChain"], e["dateStart"][8:16], e["dateEnd"][8:16])
        for e in reported
    ] == [
        ("OTHER_COUNT", True, "23T21:00", "23T21:15"),
        ("OTHER_QUANTITY", False, "25T00:45", "25T01:15"),
        ("OTHER_COUNT", True, "25T10:00", "25T10:15"),
        ("OTHER_COUNT", True, "25T12:00", "25T12:15"),
    ]
    assert (
        reported[1]["kwhAtStake"],
        reported[2]["reportedMeteringPointsTotal"],
        reported[3]["meteringPointsTotal"],
    ) == (4, 0, 0)


def test_a_report_says_what_it_does_not_cover_and_may_have_other_headers(
    market, database_url, tmp_path
):
    text = (ROOT / "mappings/estonia/estfeed-metering.yaml").read_text()
    (tmp_path / "estfeed-metering.yaml").write_text(text.replace("Balance period", "Aeg"))
    file = "gridOperatorEIC;Aeg;inQuantity;outQuantity;meteringPointsTotal\n"
    file += f"{NORTH};30.06.2026 00:00;0;1,5;1\n"
    load(market, [series(3, *whole_day(3, 0)["periods"][1:], period(consumption=1.5))])
    with Api(database_url, mappings_dir=tmp_path) as api:
        reply = api.post(RECONCILE + JUNE, file)
        assert broken(api.post(RECONCILE + AUTUMN, file)) == [("GEN-008", "")]
        assert broken(api.post(RECONCILE + JUNE, file + file.splitlines()[1] + "\n")) == [
            ("GEN-007", "DateTime", 3)
        ]
    assert (ok(reply), reply.headers["x-note"]) == (
        [],
        f"The report has nothing from {FIRST} until 2026-06-29T21:00:00Z."
        " It has no added points to compare. Its one period is taken to be a day.",
    )


REPORT = ["gridOperatorEIC", "DateTime", "inQuantity", "outQuantity", "meteringPointsTotal"]
ONE_DAY = "?periodStart=2026-06-30&periodEnd=2026-06-30"


def daily(*cells, more=()):
    return [[*REPORT, *more], [NORTH, "30.06.2026 00:00", *cells]]


def test_what_could_not_be_compared_is_in_every_form_and_in_the_exit_status(market, run, tmp_path):
    file = tmp_path / "report.xlsx"
    file.write_bytes(workbook(BH_GO=daily(0, 288_000, 1)))
    options = file, "--party", ALPHA, "--from", "2026-06-30", "--to", "2026-06-30"
    for form in ("table", "json", "xml", "csv"):
        result = run("balance", "reconcile", *options, "--format", form)
        assert (result.exit_code, "NOT_COMPARED" in result.stdout, "288000" in result.stdout) == (
            2,
            True,
            True,
        )
    assert "0 findings, and 1 not compared" in run("balance", "reconcile", *options).stdout
    for kwh, status in (3000, 0), (3001, 1):
        load(market, [whole_day(3, kwh)])
        assert (
            run("balance", "reconcile", *options, GATEWAY_METERING_DAYS="36500").exit_code == status
        )


def test_the_net_columns_are_compared(market):
    net = {"netQtyIn": 0, "netQtyOut": 0.75}
    load(market, [series(3, *(each | net for each in whole_day(3, 1, 0.25)["periods"]))])
    more = "netInQuantity", "netOutQuantity", "netOutQuantityIsolated", "inQuantityM3"
    reply = market.post(RECONCILE + ONE_DAY, workbook(BH_GO=daily(24, 96, 1, 0, 72, more=more)))
    assert ok(reply) == []
    assert "not compared: netOutQuantityIsolated; inQuantityM3." in reply.headers["x-note"]
    [finding] = findings(market, workbook(BH_GO=daily(24, 96, 1, 0, 80, more=more)), ONE_DAY)
    names = "finding", "reportedNetOutQuantity", "netOutQuantity", "kwhAtStake"
    assert [finding[each] for each in names] == ["OTHER_QUANTITY", 80, 72, 8]
    assert findings(market, workbook(BH_GO=daily(24, 96, 1, 5, more=more[3:])), ONE_DAY) == []


def test_the_second_report_is_not_taken_for_the_first(market):
    load(market, [whole_day(3, 1)])
    second = daily(0, 5, 7, SUN, more=["openSupplierEIC"])
    reply = market.post(RECONCILE + ONE_DAY, workbook(BH_OS_GO=second, BH_GO=daily(0, 96, 1)))
    assert (ok(reply), "'BH_OS_GO' is not read" in reply.headers["x-note"]) == ([], True)
    for sheets, words in [
        ({"BH_OS_GO": second}, "it is of another report"),
        ({"BH_GO": daily(0, 96, 1), "BH_OS": [["Müüja", "Aeg"], [SUN, 1]]}, "sheet 'BH_OS'"),
    ]:
        reply = market.post(RECONCILE + ONE_DAY, workbook(**sheets))
        assert (reply.status_code, words in reply.json["cause"]["message"]) == (400, True)


def test_days_that_do_not_follow_each_other_are_still_days(market):
    load(market, [whole_day(3, 1, day=f"2026-06-{day}") for day in (27, 30)])
    rows = [*daily(0, 96, 1), [NORTH, "27.06.2026 00:00", 0, 96, 1]]
    assert findings(market, workbook(BH_GO=rows)) == []


def test_at_an_earlier_revision(market, run):
    load(market, [whole_day(1, 1)])
    market.load([supply(1, SUN, "2026-01-01", "2026-06-29"), supply(1, BETA, "2026-06-30")])
    file = contracts((1, "2026-01-01", "", OTHER))
    assert [each["finding"] for each in findings(market, file, ONE_DAY)] == ["NOT_SUPPLIED"]
    [then] = findings(market, file, ONE_DAY + "&revision=1")
    assert (then["finding"], then["outQuantity"], then["missingValues"]) == (
        "OTHER_CUSTOMER",
        0,
        96,
    )
    options = "--party", ALPHA, "--from", "2026-06-30", "--to", "2026-06-30", "--revision"
    results = [run("balance", "reconcile", "-", *options, n, input=file) for n in (1, 3)]
    assert [each.exit_code for each in results] == [1, 2]


def test_contracts_with_names_of_their_own(market, database_url, tmp_path):
    file = (FAULTS / "contracts-in-estonian.csv").read_bytes()
    message = market.post(RECONCILE + JUNE, file).json["cause"]["message"]
    assert re.search("columns meterEic, validFrom; or .*contract_headers.*MAPPINGS_DIR", message)
    names = "contract_headers: {meterEic: Mõõtepunkt, validFrom: Algus, validTo: Lõpp}"
    (tmp_path / "estfeed-metering.yaml").write_text(names)
    with Api(database_url, mappings_dir=tmp_path) as api:
        assert [each["finding"] for each in findings(api, file)].count("NOT_SUPPLIED") == 3


def test_a_point_has_a_limited_number_of_contracts(market):
    rows = ((1, "2026-06-01", "", party(f"C{n:07}")) for n in range(10_001))
    reply = market.post(RECONCILE + JUNE, contracts(*rows))
    assert "over 10,000 different contracts" in reply.json["cause"]["message"]


def _large_report():
    start = datetime(2026, 6, 1, tzinfo=TALLINN)
    operators = [party(f"G{n:07}") for n in range(250)]
    return (
        ",".join(REPORT)
        + "\n"
        + "".join(
            f"{each},{(start + timedelta(minutes=15 * n)).isoformat()},0,1,{n % 2}\n"
            for n in range(2000)
            for each in operators
        )
    )


LARGE = {
    "one row, two million times": lambda: HEADER + f"{point(1)},2026-01-01,,,,\n" * 2_000_000,
    "a finding for each row": lambda: contracts(*((n, "2026-01-01") for n in range(10, 500_000))),
    "wide cells": lambda: contracts(
        *((1, " " * (40_000 + n) + "\t2026-01-01") for n in range(8000))
    ).replace(", ", ",\t"),
    "a report": _large_report,
}


@pytest.mark.thorough
@pytest.mark.any_database
@pytest.mark.parametrize("name", LARGE)
def test_a_workers_memory_does_not_grow_with_the_file(market, name):
    headers = market.bearer() | {"Content-Encoding": "gzip"}

    def post(server, text):
        packed = gzip.compress(text.encode(), 1)
        url = server.url + RECONCILE + JUNE
        assert requests.post(url, packed, headers=headers, timeout=600).status_code == 200
        [worker] = Path(f"/proc/{server.pid}/task/{server.pid}/children").read_text().split()
        return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{worker}/status").read_text())[1])

    with serving(market.database_url, "--workers", 1) as server:
        before = post(server, contracts((1, "2026-01-01")))
        assert post(server, LARGE[name]()) - before < 100 * 1024
