"""Every shape of file gives the same values, and a faulty one gives none."""

import csv
import io
import json
import uuid
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.api import translate, validate
from gateway.estonia.metering import entry_validation
from tests.support.api import broken, elements
from tests.support.commands import killed_after
from tests.support.estonia import (
    ALPHA,
    METERING_UPLOAD,
    ROOT,
    SOUTH,
    SUN,
    grid,
    many_points,
    point,
    supply,
    two_areas,
)
from tests.support.metering import (
    GAS,
    counts,
    load,
    measured,
    period,
    series,
    values,
    whole_day,
    workbook,
)

SAMPLES = ROOT / "samples/estonia/metering"
AUTUMN = {"periodStart": "2026-10-25", "periodEnd": "2026-10-25"}
HEADER = "Meter EIC;Period Start;OUT Quantity kWh;Reading Type OUT\n"


def consumed(api, number=1, **request):
    entries = values(api, number, **request)
    return {
        each["pS"][11:16]: each["outQty"]["kwh"] for entry in entries for each in entry["periods"]
    }


def refused(api, body, query=""):
    return broken(api.upload(body, METERING_UPLOAD + query))


def template(*rows):
    return HEADER + "".join(f"{point(1)};{time};{kwh};METERED\n" for time, kwh in rows)


def sample_in_every_shape():
    files = {
        path.name: path.read_bytes()
        for path in SAMPLES.iterdir()
        if path.stem not in ("contracts", "reconcile")
    }
    text, page = files["template.csv"].decode(), json.loads(files["feed-page.json"])
    header, *rows = csv.reader(text.splitlines(), delimiter=";")
    numbers = [[float(c.replace(",", ".")) if "," in c else c for c in row] for row in rows]
    quoted = io.StringIO()
    csv.writer(quoted).writerows([header, *rows])
    older = [each | {"content": json.dumps(each["content"])} for each in page["content"]]
    return files | {
        "UTF-16": files["v2.json"].decode().encode("utf-16"),
        "the other spelling": files["v2.json"]
        .replace(b"QtyIn", b"InQty")
        .replace(b"QtyOut", b"OutQty"),
        "a reply in the other spelling": files["search-reply.json"]
        .replace(b"QtyIn", b"InQty")
        .replace(b"QtyOut", b"OutQty"),
        "a reply that only the validator reads": files["search-reply.json"].replace(b"38Z", b"38z"),
        "sorted names": json.dumps(json.loads(files["v2.json"])[::-1], sort_keys=True, indent=8),
        "JSON Lines": "\n".join(map(json.dumps, json.loads(files["v2.json"]))),
        "two pages": json.dumps([page | {"content": [each]} for each in page["content"]]),
        "content as text": json.dumps({"dataDistributions": older}),
        "a byte order mark and CRLF": text.replace("\n", "\r\n").encode("utf-8-sig"),
        "commas in quotes": quoted.getvalue(),
        "points and tabs": text.replace(",", ".")
        .replace(";", "\t")
        .replace("Metering Point", "Meter"),
        "no seconds, under a title": "Mõõteandmed\n\n".encode()
        + text.replace(":00;", ";").encode(),
        "two sheets": workbook(one=[header, *numbers[:5]], two=[header, *numbers[5:]]),
    }


FILES = sample_in_every_shape()


@pytest.mark.parametrize("name", FILES)
def test_the_sample_in_every_shape_gives_the_same_values(market, name):
    expected = json.loads(FILES["v2.json"])
    meters = [each["meteringPointEic"] for each in expected]
    market.load([row | {"meterEic": m} for m in meters for row in (grid(1, SOUTH), supply(1, SUN))])
    market.now = datetime(2026, 11, 1, tzinfo=UTC)
    report = load(market, FILES[name])
    stored = values(market, meterEics=meters, **AUTUMN)
    left_out = {"rTime"} | ({"netQtyIn", "netQtyOut"} if name == "v1.json" else set())
    for each in (
        p for entries in (stored, expected) for entry in entries for p in entry["periods"]
    ):
        for attribute in left_out:
            each.pop(attribute, None)
    assert (stored, report["warnings"]) == (expected, [])
    assert counts(load(market, FILES[name])) == (0, 0, report["added"], 0)
    if isinstance(FILES[name], bytes):
        assert validate(FILES[name], "metering_data") == []


@pytest.mark.parametrize("name", ["v2.json", "v1.json", "metering_data.xml", "template.csv"])
def test_each_shape_is_recognised_and_translated_into_the_list(name):
    [first, _] = json.loads(translate(FILES[name], "json"))
    assert first["periods"][0]["outQty"] == measured(0.312)


def test_the_latest_reading_wins_and_on_a_tie_the_later_arrival(market):
    def read(kwh, day=None):
        return series(
            1, period("00:00", kwh, **({"rTime": f"2026-07-{day:02}T00:00:00Z"} if day else {}))
        )

    assert counts(load(market, [read(1, 1)])) == (1, 0, 0, 0)
    assert counts(load(market, [read(2)])) == (0, 1, 0, 0)  # Read at the import, at 09:00 that day.
    market.now = datetime(2026, 8, 1, tzinfo=UTC)
    steps = [
        ([read(3, 1)], (0, 0, 0, 1), 2),
        ([read(2, 5)], (0, 0, 1, 0), 2),
        ([read(4, 4)], (0, 0, 0, 1), 2),
        ([read(5, 5)], (0, 1, 0, 0), 5),
        ([read(6, 7), read(7, 7), read(8, 6)], (0, 1, 0, 2), 7),
    ]
    for entries, tally, kwh in steps:
        assert (counts(load(market, entries)), consumed(market)) == (tally, {"21:00": kwh})


def test_long_entries_of_one_length_each_keep_their_own_days_and_their_own_reading_types(market):
    def fortnight(number, first, estimated):
        days = [whole_day(number, n, day=f"2026-06-{n:02}") for n in range(first, first + 14)]
        periods = [each for day in days for each in day["periods"]]
        periods[estimated]["outQty"]["rType"] = "E"
        return series(number, *periods)

    assert counts(load(market, [fortnight(1, 1, 5), fortnight(4, 15, 9)])) == (2 * 14 * 96, 0, 0, 0)
    for number, first, estimated in (1, 1, 5), (4, 15, 9):
        [entry] = values(market, number, periodStart="2026-06-01")
        assert [each["outQty"] for each in entry["periods"]] == [
            measured(first + slot // 96, rType="E" if slot == estimated else "M")
            for slot in range(14 * 96)
        ]
        assert entry["periods"][96]["pS"] == f"2026-06-{first:02}T21:00:00Z"


def test_in_version_1_each_direction_has_its_own_reading_time(market):
    market.now = datetime(2026, 8, 1, tzinfo=UTC)
    load(market, [series(1, period("00:00", 1, 1, rTime="2026-07-02T00:00:00Z"))])
    both = {
        name: measured(2, rTime=f"2026-07-0{day}T00:00:00Z")
        for name, day in (("inQty", 1), ("outQty", 3))
    }
    for eic in (point(1), point(1).lower()):  # The fast decoder, then the validator.
        load(market, [{"meterEic": eic, "periods": [{"r": "PT15M", "aI": [period(**both)]}]}])
        [stored] = values(market, 1)[0]["periods"]
        assert (stored["inQty"]["kwh"], stored["outQty"]["kwh"]) == (1, 2)


def v1(resolution, *periods):
    return {"meterEic": point(1), "periods": [{"r": resolution, "aI": periods}]}


AMOUNT, ON_GAS = "periods[0].outQty.kwh", "?commodity=NATURAL_GAS"
FAULTS = [
    ("MET-001", AMOUNT, series(1, period(consumption=-0.001)), ""),
    ("MET-002", AMOUNT, series(1, period(consumption=1e9 + 1)), ""),
    ("GEN-002", AMOUNT, series(1, period(consumption=0.0005)), ""),
    ("GEN-002", AMOUNT, series(1, period(consumption=True)), ""),
    ("GEN-001", AMOUNT, series(1, period(outQty={"rType": "M"})), ""),
    ("GEN-003", "periods[0].outQty.rType", series(1, period(outQty=measured(1, rType="X"))), ""),
    ("MET-003", "periods[0].netQtyOut", series(1, period(consumption=1, netQtyIn=0)), ""),
    ("GEN-002", "periods[0].pS", series(1, period(consumption=1, pS="2026-10-25T03:00:00")), ""),
    ("GEN-006", "periods[0].outQt", series(1, period(outQt=measured(1))), ""),
    (
        "GEN-005",
        "meteringPointEic",
        series(1, period(consumption=1)) | {"meteringPointEic": point(1)[:-1] + "0"},
        "",
    ),
    ("GEN-001", "meteringPointEic", {"periods": []}, ""),
    ("MET-101", "pS", series(1, period("00:10", 1)), ""),
    ("MET-101", "pS", series(1, period("00:15", 1)), ON_GAS),
    ("MET-101", "pS", series(1, period(consumption=1, day="9999-12-31")), ""),
    ("MET-102", "r", v1("PT1H", period(consumption=1)), ""),
    ("MET-102", "r", v1("P1D", period("00:00", 1)), ON_GAS),
    ("MET-103", "periods", series(1, period(outQty=measured(1, m3=1))), ""),
    ("MET-103", "periods", series(1, period(consumption=1, netQtyIn=0, netQtyOut=1)), ON_GAS),
    (
        "GEN-002",
        "periods[2000].outQty.kwh",
        series(1, *[period(consumption=1)] * 2000, period(consumption="x")),
        "",
    ),
]


@pytest.mark.parametrize(("rule", "attribute", "entry", "query"), FAULTS)
def test_one_fault_refuses_the_file(market, rule, attribute, entry, query):
    entries = [series(2, period(consumption=1)), entry]
    assert refused(market, entries, query) == [(rule, attribute, 2)]
    assert values(market, 2) == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        (json.dumps([whole_day(1, 1)])[:-1], "is not JSON"),
        (json.dumps([whole_day(1, 1)])[:-200], "is not JSON"),
        ("[1]", "a list of objects"),
        ("[" * 100, "lists within lists"),
        ('{"cause": {"code": "x"}}', "an error of the hub's"),
        (
            '{"content": [{"id": 7, "contentMissingReason": "gone"}]}',
            "7, that holds no metering data (gone)",
        ),
        ('{"content": [{"id": 7, "content": [], "reason": "DELETE"}]}', "deletes values"),
        ('{"successful": {}}', "has no list under successful"),
        ('{"successful": null, "unsuccessful": []}', "is no object with the list successful"),
        ('{"successful": [], "page": {"totalPages": 2}}', "may be one page of several"),
        ('{"successful": [], "unsuccessful": [{}]}', "with no meteringPointEic"),
    ],
)
def test_a_malformed_file_is_refused(api, text, words):
    reply = api.upload(text, METERING_UPLOAD, content_type="application/json")
    assert (reply.status_code, words in reply.json["cause"]["message"]) == (400, True), reply.text


def test_what_is_ignored_gets_a_warning(market):
    page = {
        "content": [
            {
                "id": 1,
                "content": [series(1, period(consumption=1, quality="good"), period("00:15"))],
            }
        ]
    }
    report = load(market, page | {"page": {"totalPages": 2}})
    assert counts(report) == (1, 0, 0, 1)
    assert [each["message"] for each in report["warnings"]] == [
        "quality is not a known attribute, and was passed over",
        "The document holds 1 of the feed's 2 pages",
    ]
    rows = [HEADER.strip().split(";"), [point(1), "30.06.2026 00:30", 2, "ESTIMATED"]]
    [warning] = load(market, workbook(one=rows, forgot=rows[1:]))["warnings"]
    assert "'forgot'" in warning["message"]


def test_a_saved_reply_tells_of_the_points_that_the_hub_refused(market):
    error = {"code": "opp.error.business.no-access", "message": "No access", "traceId": "f00d"}
    reply = {
        "unsuccessful": [{"meteringPointEic": point(2), "error": error}],
        "successful": [series(1, {"r": "PT15M", "aI": [period(consumption=1)]})],
    }
    report = load(market, reply)
    assert consumed(market) == {"21:00": 1}
    assert [each["message"] for each in report["warnings"]] == [
        f"The document has no values of {point(2)}, which the hub refused: No access,"
        " code opp.error.business.no-access, traceId f00d"
    ]


@pytest.mark.parametrize("later", ["inQty", "outQty"])
@pytest.mark.parametrize("spelt", [str, str.lower], ids=["decoded", "validated"])
def test_in_a_saved_reply_a_net_pair_was_read_with_the_later_direction(market, later, spelt):
    amounts = {name: measured(1, rTime="2026-06-30T01:00:00Z") for name in ("inQty", "outQty")}
    amounts[later]["rTime"] = "2026-06-30T02:00:00Z"
    run = {"aI": [period(**amounts, netQtyIn=0, netQtyOut=2)]}
    load(market, {"successful": [{"meteringPointEic": spelt(point(1)), "periods": [run]}]})
    [stored] = values(market, 1)[0]["periods"]
    assert (stored["rTime"], stored["netQtyOut"]) == ("2026-06-30T02:00:00Z", 2)
    assert "netRTime" not in stored


def json_object(*pairs):
    """JSON in which a name may stand twice."""
    return "{" + ",".join(f'"{name}":{value}' for name, value in pairs) + "}"


def mostly(usual, *rare):
    return st.sampled_from([usual] * 12 * len(rare) + list(rare))


def json_objects(**names):
    pairs = st.tuples(*(st.tuples(mostly(n, n.upper(), "x", *names), v) for n, v in names.items()))
    keeps = st.lists(mostly(1, 0, 2), min_size=len(names), max_size=len(names))
    return st.builds(
        lambda p, k: json_object(*(e for e, n in zip(p, k, strict=True) for _ in range(n))),
        pairs,
        keeps,
    )


NUMBERS = mostly(
    "1.5",
    "0",
    "-0.0",
    "-1",
    "1e3",
    "1e-3",
    "1e-4",
    "1e10",
    '"2"',
    "null",
    "true",
    "0.30000000000000004",
)
TIMES = mostly(
    '"2026-06-30T00:00:00+03:00"',
    '"2026-06-29 21:15Z"',
    '"2026-06-30T00:01:00Z"',
    '"2026-06-30"',
    "null",
    "1",
)
AMOUNTS = json_objects(rType=mostly('"M"', '"E"', '"e"', '"METERED"', '""', "null"), kwh=NUMBERS)
PERIODS = json_objects(
    pS=TIMES,
    rTime=TIMES,
    inQty=AMOUNTS | st.just("null"),
    outQty=AMOUNTS,
    netQtyIn=NUMBERS,
    netQtyOut=NUMBERS,
)


@pytest.mark.any_database
@pytest.mark.parametrize("form", ["json", "xml"])
def test_the_fast_decoder_and_the_validator_agree(market, form):
    outcomes = set()

    def written(eic, periods):
        text = json_object(("meteringPointEic", f'"{eic}"'), ("periods", f"[{','.join(periods)}]"))
        return f"[{text}]" if form == "json" else elements("list", {"point": json.loads(text)})

    @settings(max_examples=200)
    @given(st.lists(PERIODS, min_size=1, max_size=2))
    def check(periods):
        # An EIC in small letters is valid, but only the validator reads it.
        fast, slow = (
            market.upload(written(e, periods), METERING_UPLOAD)
            for e in (point(1), point(2).lower())
        )
        assert fast.status_code == slow.status_code < 500
        assert {k: v for k, v in fast.json.items() if k not in ("id", "cause")} == {
            k: v
            for k, v in json.loads(slow.text.replace(point(2), point(1))).items()
            if k not in ("id", "cause")
        }
        outcomes.add(fast.status_code)

    check()
    one, other = values(market, 1, 2)
    assert (one["periods"], outcomes) == (other["periods"], {200, 400})


REPEATED = [f"25.10.2026 03:{minute:02}" for minute in (0, 15, 30, 45)]


def test_the_repeated_hour_is_resolved_by_the_order_of_the_rows(market):
    times = ["25.10.2026 02:45", *REPEATED, *REPEATED, "25.10.2026 04:00"]
    load(market, template(*zip(times, [1, "", "", "", 5, "", 7, "", "", 10], strict=True)))
    assert consumed(market, **AUTUMN) == {"23:45": 1, "00:45": 5, "01:15": 7, "02:00": 10}


@pytest.mark.parametrize(
    "times",
    [
        REPEATED,
        REPEATED * 3,
        sorted(REPEATED * 2),
        REPEATED[::-1] * 2,
        ["29.03.2026 03:15"],
        ["25.10.2026 04:00", REPEATED[0], REPEATED[0], "25.10.2026 02:00"],
    ],
)
def test_an_ambiguous_or_skipped_local_time_is_refused(api, times):
    assert {each[0] for each in refused(api, template(*((time, 1) for time in times)))} == {
        "MET-104"
    }


@pytest.mark.parametrize(
    ("cell", "kwh"),
    [
        ("1,534", 1.534),
        ("1.534", 1.534),
        ("1 234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1E-3", 0.001),
    ],
)
def test_numbers_as_people_write_them(market, cell, kwh):
    load(market, template(("30.06.2026 00:00", cell)))
    assert consumed(market) == {"21:00": kwh}


def test_a_templates_own_faults_name_their_sheet_and_row(api):
    header = ["Meter EIC", "Period Start", "IN Quantity kWh", "OUT Quantity M3", "Reading Type IN"]
    rows = [
        [point(1), "30.06.2026 00:00", *cells]
        for cells in ([1, "", ""], [1, 2, "METERED"], [0.0001, "", "METERED"])
    ]
    reply = api.upload(workbook(first=[header], Juuni=[header, *rows]), METERING_UPLOAD)
    assert broken(reply) == [
        ("MET-005", "Reading Type IN", 2),
        ("MET-004", "OUT Quantity M3", 3),
        ("GEN-002", "IN Quantity kWh", 4),
    ]
    assert all("'Juuni'" in each["message"] for each in reply.json["violations"])


def test_gas_is_kept_apart_and_has_volumes(market, run, tmp_path):
    gas = {"commodityType": "NATURAL_GAS"}
    market.load([*two_areas(**gas), grid(1, SOUTH, **gas), supply(1, ALPHA, **gas)])
    (tmp_path / "gas.csv").write_text(
        f"{HEADER.strip()};OUT Quantity M3\n{point(1)};30.06.2026 07:00;10,5;METERED;1\n"
    )
    result = run(
        "import",
        "metering_data",
        "gas.csv",
        "--commodity",
        "NATURAL_GAS",
        GATEWAY_METERING_DAYS="36500",
    )
    assert result.stdout == "1 added, 0 changed, 0 removed, 0 unchanged, 0 not used\n"
    assert values(market, 1, **GAS)[0]["periods"][0]["outQty"] == measured(10.5, m3=1)
    assert values(market, 1) == []
    daily = [v1("P1D", period("07:00", 11))]
    market.now = market.now.replace(year=2027)
    assert load(market, daily, headers={"x-commodity-type": "NATURAL_GAS"})["changed"] == 1
    assert run("import", "agreement", "gas.csv", "--commodity", "NATURAL_GAS").exit_code == 2


def test_several_files_are_all_or_nothing(market, run, tmp_path):
    for name, kwh in (("a", 1), ("b", 2), ("bad", -1)):
        (tmp_path / name).write_text(json.dumps([series(1, period(consumption=kwh))]))
    result = run("import", "metering_data", "a", "bad", GATEWAY_METERING_DAYS="36500")
    assert (result.exit_code, "bad: row 1" in result.stderr, consumed(market)) == (1, True, {})
    result = run("import", "metering_data", "a", "b", GATEWAY_METERING_DAYS="36500")
    assert (result.stdout[:18], consumed(market)) == ("1 added, 1 changed", {"21:00": 2})


def test_a_resend_gets_the_first_answer(market):
    same = {"x-document-identification": str(uuid.uuid4())}
    first = load(market, [series(1, period(consumption=1))], headers=same)
    load(market, [series(1, period(consumption=2))])
    assert (load(market, [series(1, period(consumption=1))], headers=same), consumed(market)) == (
        first,
        {"21:00": 2},
    )


def test_an_entry_may_hold_a_year(market):
    year = [
        period(consumption=1, pS=f"2026-{m:02}-{d:02}T{h:02}:{q:02}:00Z")
        for m in range(1, 13)
        for d in range(1, 29)
        for h in range(24)
        for q in (0, 15, 30, 45)
    ]
    assert (
        load(market, [series(1, *year), series(2, period(consumption=1))])["added"] == len(year) + 1
    )


@pytest.mark.thorough
@pytest.mark.parametrize("moment", ["add_points", "put", "renew_versions"])
def test_a_killed_import_leaves_the_old_state(market, tmp_path, moment):
    load(market, [series(1, period(consumption=1))])
    (file := tmp_path / "new.json").write_text(json.dumps([whole_day(1, 2), whole_day(2, 2)]))
    variables = {"GATEWAY_DATABASE_URL": market.database_url, "GATEWAY_METERING_DAYS": "36500"}
    assert killed_after(f"blocks.Blocks.{moment}", "import", "metering_data", file, **variables)
    assert (consumed(market), consumed(market, 2)) == ({"21:00": 1}, {})
    assert counts(load(market, file.read_bytes())) == (191, 1, 0, 0)


@pytest.mark.parametrize("form", ["json", "xml"])
def test_unknown_attributes_cost_no_validation_and_hide_no_fault(api, monkeypatch, form):
    def entries(**more):
        amount = {"outQty": measured(2, origin='a "b"')}
        periods = [period("00:00", source="HES", **amount), period("00:15", 3, count=7, **more)]
        return [series(n, *periods) | {"vendor": "x"} for n in (100, 101, 102)]

    def text(content):
        return json.dumps(content) if form == "json" else elements("file", {"series": content})

    api.load(many_points(3))
    with monkeypatch.context() as patch:
        patch.delattr(entry_validation, "validated")
        report = load(api, text(entries()))
    warned = {each["attribute"] for each in report["warnings"]}
    assert (report["added"], warned) == (6, {"origin", "source", "count", "vendor"})
    assert [each["outQty"]["kwh"] for each in values(api, 102)[0]["periods"]] == [2, 3]
    assert api.upload(text(entries(outQtty=measured(1))), METERING_UPLOAD).status_code == 400
    once = '"kwh": 3' if form == "json" else "<kwh>3</kwh>"
    twice = (", " * (form == "json")).join([once, once])
    last_is_repeated = twice.join(text(entries()).rsplit(once, 1))
    assert [rule for rule, *_ in broken(api.upload(last_is_repeated, METERING_UPLOAD))] == [
        "GEN-007"
    ]
