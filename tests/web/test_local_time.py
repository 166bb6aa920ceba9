"""CSV and XLSX in local time, at the routes and on the command line."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.commands import Commands
from tests.support.estonia import (
    ALPHA,
    DIFFERENCE,
    ENERGY,
    METERING_DATA,
    METERING_UPLOAD,
    RECONCILE,
    SEARCH,
    YEAR,
    point,
)
from tests.support.metering import load, measured, series
from tests.support.norway import END_USERS, FISO
from tests.support.sheets import XLSX, csv_rows, workbook_rows

pytestmark = pytest.mark.any_database

LONG_DAY = {"periodStart": "2026-10-25", "periodEnd": "2026-10-25"}


def wall(text):
    return datetime.fromisoformat(text)


def ask(api, path, body, accept, prefer="timezone=Europe/Tallinn"):
    return api.post(path, body, headers={"Accept": accept} | ({"Prefer": prefer} if prefer else {}))


@pytest.mark.parametrize("breakdown", [False, True])
def test_the_repeated_hour_is_told_apart(example, breakdown):
    body = LONG_DAY | {"resolution": "PT1H", "breakdown": breakdown}
    hours = [(hour, "+03:00") for hour in range(4)] + [(hour, "+02:00") for hour in range(3, 24)]
    in_csv = csv_rows(ask(example, ENERGY, body, "text/csv").data)
    assert list(dict.fromkeys(row["periodStart"] for row in in_csv)) == [
        f"2026-10-25T{hour:02}:00:00{offset}" for hour, offset in hours
    ]
    rows, _ = workbook_rows(ask(example, ENERGY, body, XLSX).data)
    assert list(dict.fromkeys((e["periodStart"], e["periodStart offset"]) for e in rows)) == [
        (wall(f"2026-10-25 {hour:02}:00"), offset) for hour, offset in hours
    ]
    assert [each["missingValues"] for each in rows] == [int(e["missingValues"]) for e in in_csv]


@pytest.mark.parametrize(("path", "body"), [(SEARCH, YEAR), (DIFFERENCE, {"fromRevision": 0})])
def test_it_holds_what_the_released_form_does(example, path, body):
    released = csv_rows(ask(example, path, body, "text/csv", None).data)
    rows, _ = workbook_rows(ask(example, path, body, XLSX).data)

    def in_utc(row, name):
        if not isinstance(value := row[name], datetime):
            return value or ""
        instant = wall(f"{value}{row[f'{name} offset']}")
        return f"{instant.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"

    assert [{name: in_utc(row, name) for name in released[0]} for row in rows] == released
    assert {type(each["dateEnd"]) for each in rows} == {datetime, type(None)}


def test_a_workbook_says_whose_it_is_and_what_was_not_compared(example):
    file = f"meterEic,validFrom,Mõõdik\n{point(1)},2026-01-01,x\n"
    headers = {"Accept": XLSX, "Prefer": "timezone=Europe/Tallinn", "Content-Type": "text/csv"}
    days = {"periodStart": "2026-06-01", "periodEnd": "2026-06-30"}
    reply = example.post(RECONCILE, file, headers=headers, query_string=days)
    name = f"{ALPHA}_electricity_2026-06-01_2026-06-30_reconcile.xlsx"
    assert reply.headers["Content-Disposition"] == f"attachment; filename={name}"
    *facts, (label, warning) = workbook_rows(reply.data)[1]
    assert dict(facts) == {
        "List": "reconcile",
        "Area of": ALPHA,
        "Commodity": "Electricity",
        "First day": wall("2026-06-01"),
        "Last day": wall("2026-06-30"),
        "Revision of the area": 1,
        "Made at": wall("2026-07-01 12:00"),
        "Time zone": "Europe/Tallinn",
    }
    assert (label, "Mõõdik" in warning) == ("Warning", True)
    assert "M\\xf5\\xf5dik" in reply.headers["x-note"]  # A header is ASCII.


@pytest.mark.parametrize(
    ("prefer", "start"),
    [
        ('respond-async, x="a,timezone=UTC", TimeZone = "Europe/Oslo"; a=b', "23:00:00+02:00"),
        ("timezone=Europe/Oslo, timezone=Asia/Tokyo", "23:00:00+02:00"),
        *((each, "21:00:00Z") for each in ("timezone=Mars/Base", "timezone=../x", "timezone", '"')),
    ],
)
def test_the_header_is_read_as_rfc_7240_has_it(example, prefer, start):
    reply = ask(example, ENERGY, LONG_DAY, "text/csv", prefer)
    assert csv_rows(reply.data)[0]["periodStart"] == f"2026-10-24T{start}"
    applied = None if start.endswith("Z") else "timezone=Europe/Oslo"
    assert reply.headers.get("Preference-Applied") == applied
    assert "Prefer" in reply.vary


@pytest.mark.parametrize(
    ("body", "accept"), [(LONG_DAY, "application/json"), ({}, "text/csv, */*")]
)
def test_json_and_errors_are_left_alone(example, body, accept):
    reply = ask(example, ENERGY, body, accept)
    assert (reply.is_json, "Preference-Applied" in reply.headers) == (True, False)
    assert "+03:00" not in reply.text


def test_the_ends_of_time(example):
    body = {"periodStart": "0001-01-02", "periodEnd": "9999-12-31"}
    rows, about = workbook_rows(ask(example, SEARCH, body, XLSX).data)
    assert (len(rows) > 1, dict(about)["First day"]) == (True, "0001-01-02")


def test_a_norwegian_list_keeps_its_long_ids_as_text(sample_norway):
    headers = sample_norway.api.bearer(*FISO) | {"Prefer": "timezone=Europe/Oslo"}
    first = sample_norway.api.http.get(f"/api/v1/{END_USERS}", headers=headers).json[0]
    reply = sample_norway.api.http.get(f"/api/v1/{END_USERS}", headers=headers | {"Accept": XLSX})
    row = workbook_rows(reply.data)[0][0]
    assert (row["id"], row["valid_from"]) == (str(first["id"]), wall("2025-01-01"))


@pytest.mark.parametrize("accept", ["text/csv", XLSX])
def test_a_download_that_is_imported_again_moves_no_value(example, accept):
    first = wall("2026-10-24T23:00Z")
    starts = [first + n * timedelta(minutes=15) for n in range(12)]
    periods = [{"pS": e.isoformat(), "outQty": measured(n)} for n, e in enumerate(starts)]
    load(example, [series(1, *periods)])
    body = LONG_DAY | {"meterEics": [point(1)]}
    before = example.post(METERING_DATA, body).json
    example.load(ask(example, METERING_DATA, body, accept).data, METERING_UPLOAD)
    assert example.post(METERING_DATA, body).json == before != []


def test_the_command(example):
    run = Commands(example.database_url)
    command = "balance", "energy", "--party", ALPHA, "--from", "2026-10-01", "--to", "2026-10-01"
    starts = [
        csv_rows(run(*command, "--format", "csv", *flag).stdout_bytes)[0]["periodStart"]
        for flag in ([], ["--local-time"])
    ]
    assert starts == ["2026-09-30T21:00:00Z", "2026-10-01T00:00:00+03:00"]
    rows, about = workbook_rows(run(*command, "--format", "xlsx", "--local-time").stdout_bytes)
    assert (rows[0]["periodStart"], dict(about)["Area of"]) == (wall("2026-10-01"), ALPHA)
    assert run(*command, "--format", "json", "--local-time").exit_code == 2
