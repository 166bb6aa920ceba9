"""Which value wins, which resolution it has, and the warnings about unused values."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from gateway.api import translate
from tests.support.api import broken, ok
from tests.support.estonia import (
    ALPHA,
    BIRCH,
    FAULTS,
    METERING_DATA,
    METERING_UPLOAD,
    ROOT,
    SOUTH,
    grid,
    point,
    supply,
    two_areas,
)
from tests.support.metering import (
    GAS,
    JUNE_30,
    counts,
    energy,
    load,
    measured,
    period,
    series,
    values,
    whole_day,
    workbook,
)

JULY_3 = {"periodStart": "2026-07-03", "periodEnd": "2026-07-03"}
FORMS = [
    "application/json",
    "text/xml",
    "text/csv",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
]
HEADER = "Meter EIC;Period Start;OUT Quantity kWh;Reading Type OUT"


@pytest.fixture
def sample(api):
    api.now = datetime(2026, 9, 1, tzinfo=UTC)
    api.load((ROOT / "samples/estonia/agreement.csv").read_bytes())
    return api


def fault(name):
    return (FAULTS / name).read_bytes()


def rules(report):
    return [each["rule"] for each in report["warnings"]]


def july_3(api):
    entries = values(api, party=BIRCH, meterEics=["38ZEE-00000006-N"], **JULY_3)
    return {p["pS"][11:16]: p["outQty"]["kwh"] for each in entries for p in each["periods"]}


def read(day):
    return f"2026-07-{day:02}T00:00:00Z"


def test_hours_are_not_laid_over_quarters(sample):
    load(sample, fault("day-quarters.csv"))
    assert broken(sample.upload(fault("day-hourly.csv"), METERING_UPLOAD)) == [("MET-109", "pS", 2)]
    assert sum(july_3(sample).values()) == 24
    report = sample.load(fault("day-hourly.csv"), f"{METERING_UPLOAD}?lenient=true")
    assert (rules(report), sum(july_3(sample).values())) == (["MET-109"], 42)


def table(times, header=HEADER, more=""):
    return "".join([f"{header}\n", *(f"{point(1)};{each};1;METERED{more}\n" for each in times)])


HOURS = [f"30.06.2026 {hour:02}:00" for hour in range(6)]
STATED = f"{HEADER};Resolution"


@pytest.mark.parametrize(
    ("file", "rule"),
    [
        (table(f"{day:02}.06.2026 00:00" for day in range(1, 7)), "MET-109"),
        (table(["30.06.2026"]), "MET-109"),
        (table([*HOURS, "01.07.2026 00:15"]), "MET-109"),
        (table(HOURS[:1], STATED, ";HOURLY"), "MET-102"),
        (table(HOURS[:1], STATED, ";P1D"), "MET-102"),
        (json.dumps([series(1, period(consumption=1, resolution="PT1H"))]), "MET-102"),
        (json.dumps([series(1, period(consumption=1)) | {"r": "P1D"}]), "MET-102"),
    ],
)
def test_hourly_and_daily_electricity_is_refused(api, file, rule):
    assert [each[0] for each in broken(api.upload(file, METERING_UPLOAD))] == [rule]


def test_quarters_that_start_on_the_hour(api):
    for file in table(HOURS[:5]), table(HOURS, STATED, ";15 MINUTES"):
        assert rules(load(api, file)) == []
    assert rules(load(api, [series(1, *whole_day(1, 1)["periods"][::4])])) == ["MET-109"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_gas_day_is_stored_in_one_resolution(sample, order):
    reports = [
        load(sample, fault(f"gas-{n}.json"), "NATURAL_GAS") for n in ("hours", "day")[::order]
    ]
    [row] = energy(sample, BIRCH, resolution="P1D", **JULY_3, **GAS)
    assert row["portfolioConsumption"] == 250
    last = reports[1]
    expected = (24, 0, []) if order == 1 else (0, 24, ["MET-106"])
    assert (last["removed"], last["notUsed"], rules(last)) == expected


@pytest.fixture
def gas(api):
    kind = {"commodityType": "NATURAL_GAS"}
    api.load([*two_areas(**kind), grid(1, SOUTH, **kind), supply(1, ALPHA, **kind)])
    api.now = datetime(2026, 8, 1, tzinfo=UTC)
    return api


def gas_day(api):
    [row] = energy(api, resolution="P1D", **GAS)
    return row["portfolioConsumption"], row["missingValues"]


def test_a_lone_gas_value_is_the_days_unless_something_says_otherwise(gas):
    def import_one(time, kwh, day, **more):
        entry = series(1, period(time, kwh, rTime=read(day), **more))
        return rules(load(gas, [entry], "NATURAL_GAS")), *gas_day(gas)

    assert import_one("07:00", 10, 1, resolution="PT1H") == ([], 10, 23)
    assert values(gas, 1, **GAS)[0]["periods"][0]["resolution"] == "PT1H"
    assert import_one("07:00", 240, 2) == ([], 240, 0)
    assert import_one("08:00", 11, 3) == (["MET-111"], 11, 23)
    assert import_one("07:00", 12, 4) == (["MET-110"], 23, 22)
    assert import_one("07:00", 250, 5, resolution="P1D") == ([], 250, 0)


def test_a_stated_resolution_survives_translation():
    [entry] = json.loads(translate(fault("gas-day.json"), "json"))
    assert entry["periods"][0]["resolution"] == "P1D"


def test_a_reading_time_in_the_future_loses(sample):
    assert rules(load(sample, fault("read-in-2062.json"))) == ["MET-108"]
    assert (rules(load(sample, fault("correction.json"))), july_3(sample)) == ([], {"07:00": 1})
    assert rules(load(sample, fault("read-in-2062.json"))) == ["MET-108", "MET-106"]
    assert july_3(sample) == {"07:00": 1}


def test_a_clock_that_is_a_little_ahead_is_not_the_future(market):
    load(market, [series(1, period(consumption=1, rTime=read(1)))])
    report = load(market, [series(1, period(consumption=2, rTime="2026-07-01T09:04:00Z"))])
    assert (counts(report), rules(report)) == ((0, 1, 0, 0), [])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("sort_keys", [False, True])
def test_a_message_with_no_reading_time_was_read_when_it_was_created(sample, order, sort_keys):
    page = json.loads(fault("feed-page-no-rtime.json"))
    load(sample, json.dumps(page | {"content": page["content"][::order]}, sort_keys=sort_keys))
    assert july_3(sample) == {"07:00": 1.2}


def message(day, kwh):
    return {
        "createdTime": read(day),
        "content": [series(1, period(consumption=kwh, rTime=read(1)))],
    }


def test_on_a_tie_the_newer_message_wins_in_any_order_and_any_file(market):
    market.now += timedelta(days=30)
    assert rules(load(market, {"content": [message(4, 4), message(3, 3)]})) == ["MET-107"]
    assert rules(load(market, {"content": [message(2, 2)]})) == ["MET-106"]
    assert values(market, 1)[0]["periods"][0]["outQty"]["kwh"] == 4
    refused = market.upload(message(5, 5) | {"createdTime": "soon"}, METERING_UPLOAD)
    assert "has a createdTime that must be an instant" in refused.json["cause"]["message"]


@pytest.mark.parametrize("form", FORMS)
def test_our_own_reply_changes_nothing_when_it_is_imported(market, form):
    market.now += timedelta(days=30)
    net = {"netQtyIn": 1, "netQtyOut": 0, "rTime": read(2)}
    periods = (
        period(production=1, rTime=read(1)),
        period(**net),
        period(consumption=2, rTime=read(9)),
    )
    load(market, [series(1, *periods, period("00:15", 3))])
    before, body = values(market, 1), JUNE_30 | {"meterEics": [point(1)]}
    saved = market.post(METERING_DATA, body, headers={"Accept": form}).data
    market.now += timedelta(days=1)
    assert (counts(load(market, saved)), values(market, 1)) == ((0, 0, 4, 0), before)
    corrections = (
        period(production=5, **net | {"netQtyIn": 5, "rTime": read(3)}),
        period("00:15", 5, rTime=read(3)),
    )
    report = load(market, {"createdTime": read(4), "content": [series(1, *corrections)]})
    assert counts(report) == (0, 3, 0, 0)
    first = load(market, saved)["warnings"][0]["message"]
    assert "inQty" in first
    assert values(market, 1)[0]["periods"][0]["inQty"] == measured(5, rTime=read(3))


def test_a_losing_value_gets_a_warning_with_its_point_and_period(market):
    load(market, [whole_day(n, 1) for n in range(1, 131)])
    older = [
        series(n, *(p | {"rTime": read(1)} for p in whole_day(n, 2)["periods"][4:]))
        for n in range(1, 131)
    ]
    [one] = load(market, older[:1])["warnings"]
    assert one["message"] == (
        f"rTime {read(1)} loses: the outQty of {point(1)} at 2026-06-29T22:00:00Z stays 1.000 kWh"
        " measured, read at 2026-07-01T09:00:00Z, and 2.000 kWh measured is not used; likewise 91"
        " more until 2026-06-30T21:00:00Z"
    )
    assert f"for {130 * 92} values in all" in load(market, older)["warnings"][0]["message"]
    same = load(market, [series(1, period(consumption=1, rTime=read(1)))])
    assert (counts(same), rules(same)) == ((0, 0, 0, 1), [])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("older-template.xlsx", dict.fromkeys(["07:00", "07:15", "07:30", "07:45"], 0.4)),
        ("drag-fill.xlsx", {"07:00": 0.5, "07:15": 0.6, "07:30": 0.7, "07:45": 0.8}),
        ("float-noise.json", {"07:00": 0.942, "07:15": 0.3}),
        ("dashed-dates.csv", {"07:00": 0.198}),
    ],
)
def test_files_as_people_save_them(sample, name, expected):
    assert (rules(load(sample, fault(name))), july_3(sample)) == ([], expected)


def test_the_older_template_has_its_reading_times(sample):
    load(sample, fault("older-template.xlsx"))
    [entry] = values(sample, party=BIRCH, meterEics=["38ZEE-00000006-N"], **JULY_3)
    first = entry["periods"][0]
    assert (first["rTime"], first["inQty"]) == ("2026-07-04T05:00:00Z", measured(0.1))


def test_the_order_of_day_and_month_is_the_columns(market):
    def starts(*dates):
        load(market, table(f"{each} 10:15" for each in dates))
        periods = values(market, 1, periodStart="2026-01-01")[0]["periods"]
        return {each["pS"][5:10] for each in periods}

    assert starts(*["03/06/2026"] * 3000, "26/06/2026") == {"06-03", "06-26"}
    assert starts("04/13/2026", "04/05/2026") == {"06-03", "06-26", "04-13", "04-05"}
    for dates in ["03/06/2026"], ["03/06/2026", "26/06/2026", "06/26/2026"]:
        reply = market.upload(table(f"{each} 10:15" for each in dates), METERING_UPLOAD)
        assert broken(reply) == [("GEN-002", "Period Start", 2)]


def amounts(*cells):
    return [
        HEADER.split(";"),
        *([point(1), f"30.06.2026 0{n}:15", c, "M"] for n, c in enumerate(cells)),
    ]


def as_csv(rows):
    return "".join(";".join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "file",
    [
        fault("thousands-comma.csv"),
        as_csv(amounts("1.534", "998,25")),
        as_csv(amounts("1,534", "0.5")),
        workbook(one=amounts("1,534", "1,210.5")),
        f"{HEADER};IN Quantity kWh;Reading Type IN\n{point(1)};30.06.2026 00:00;1,534;M;0.25;M\n",
    ],
    ids=range(5),
)
def test_a_mark_that_may_group_thousands_is_not_read_as_decimal(api, file):
    assert broken(api.upload(file, METERING_UPLOAD)) == [("GEN-002", "OUT Quantity kWh", 2)]


def test_a_decimal_mark_that_nothing_contradicts(market):
    assert rules(load(market, workbook(one=amounts(1.534, "0,5", "2,534", 0.25)))) == []
    stored = [each["outQty"]["kwh"] for each in values(market, 1)[0]["periods"]]
    assert stored == [1.534, 0.5, 2.534, 0.25]
    assert rules(load(market, as_csv(amounts("1,534", "998")))) == ["GEN-002"]


@pytest.mark.parametrize(
    "file",
    [
        fault("no-periods.json"),
        json.dumps([series(2, period(consumption=1)), *json.loads(fault("no-periods.json"))]),
        json.dumps([series(1, period() | {"consumption": 1})]),
        f"Meter EIC;Period Start;Tarbimine\n{point(1)};30.06.2026 00:00;1\n",
    ],
    ids=range(4),
)
def test_what_gave_no_value_and_was_not_understood_is_refused(api, file):
    reply = api.upload(file, METERING_UPLOAD)
    assert "holds no value that can be read" in reply.json["cause"]["message"]


def test_an_empty_list_is_read_as_empty(api):
    for file in [], [series(1)]:
        assert rules(ok(api.upload(file, METERING_UPLOAD))) == ["GEN-008"]


@pytest.mark.parametrize("name", ["Quantity KWH OUT.", "OUT Quantity kWh2", "outQty.kwh2"])
def test_no_hint_leads_to_the_other_direction(api, name):
    file = f"{HEADER};{name}\n{point(1)};30.06.2026 00:00;1;METERED;1\n"
    assert "IN Quantity" not in api.upload(file, METERING_UPLOAD).text
