"""The sample files of every KIND, saved in the ways that people save them."""

import csv
import gzip
import io
import resource
import subprocess
import sys
import zipfile
from datetime import date

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.api import translate
from gateway.messages.checking.recognition import AmbiguousMessage
from gateway.model.problem import Refusal
from tests.support.api import broken, elements
from tests.support.estonia import ROOT, UPLOAD
from tests.support.samples import CATALOGUE

FILES = {
    kind: next((ROOT / "samples").rglob(f"{kind}.csv")).read_text("utf-8")
    for kind, register in CATALOGUE.registers.items()
    if not register.shapes
}


def table_of(kind):
    return list(csv.reader(FILES[kind].splitlines()))[:40]


def is_date(cell):
    return len(cell) == 10 and cell[4] == cell[7] == "-"


def as_csv(rows, separator=",", dates="%Y-%m-%d"):
    text = io.StringIO()
    spelt = ([f"{date.fromisoformat(c):{dates}}" if is_date(c) else c for c in row] for row in rows)
    csv.writer(text, delimiter=separator).writerows(spelt)
    return text.getvalue()


def as_workbook(rows, sheets=1, longest_number=9):
    """As a spreadsheet would hold it: dates as dates, and short numbers as numbers."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(
        data, {"in_memory": True, "default_date_format": "dd.mm.yyyy"}
    ) as book:
        book.add_worksheet("Notes").write(0, 0, "Exported on Monday")
        for sheet in (book.add_worksheet() for _ in range(sheets)):
            sheet.write(1, 1, "A title")
            for number, row in enumerate(rows, 3):
                cells = (
                    date.fromisoformat(c)
                    if is_date(c)
                    else float(c)
                    if c.isdigit() and len(c) <= longest_number
                    else c
                    for c in row
                )
                sheet.write_row(number, 1, cells)
    return data.getvalue()


WAYS = {
    "workbook": as_workbook,
    "Windows-1252, semicolons, dotted dates": lambda rows: as_csv(rows, ";", "%d.%m.%Y").encode(
        "cp1252"
    ),
    "Windows-1257, named months": lambda rows: as_csv(rows, ",", "%d %b %Y").encode("cp1257"),
    "UTF-16, tabs, a title": lambda rows: as_csv([["Export"], [], *rows], "\t", "%Y/%m/%d").encode(
        "utf-16"
    ),
    "spoken headers, padded cells": lambda rows: as_csv(
        [
            [name.replace("_", " ").upper() for name in rows[0]],
            *([c if is_date(c) else f"{c} " for c in row] for row in rows[1:]),
        ]
    ).encode("utf-8-sig"),
    "XML": lambda rows: elements(
        "rows", {"row": [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]}
    ).encode(),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", FILES)
@pytest.mark.any_database
def test_gives_the_clean_files_result(kind, way):
    rows = table_of(kind)
    assert translate(WAYS[way](rows), "canonical", kind) == translate(
        as_csv(rows), "canonical", kind
    )


@pytest.mark.parametrize(
    ("written", "day"),
    [
        ("31/12/2026", "12-31"),
        ("12/31/2026", "12-31"),
        ("5/5/2026", "05-05"),
        ("Dec 31, 2026", "12-31"),
        ("31-DEC-2026", "12-31"),
    ],
)
def test_a_date_that_can_mean_only_one_day_is_read(written, day):
    file = f'accounting_point_id;end_user_id;valid_from\n1.0;2;"{written}"'
    assert f'"valid_from":"2026-{day}"' in translate(file, "json").decode()


POINTS = table_of("accounting_point")


@pytest.mark.parametrize(
    ("kind", "content", "fault", "words"),
    [
        (
            "accounting_point",
            as_workbook(POINTS[:2], longest_number=18),
            ("GEN-004", "business_id", 5),
            "rounded",
        ),
        (
            "party",
            as_workbook(
                [["id", "type", "business_id"], ["1", "end_user", "02836200002"]], longest_number=11
            ),
            ("GEN-004", "business_id", 5),
            "leading zero",
        ),
        ("accounting_point", as_workbook(POINTS, sheets=2), ("GEN-008", ""), "one at a time"),
        ("accounting_point", as_workbook([]), ("GEN-008", ""), "no sheet with a header"),
        ("accounting_point", as_workbook(POINTS)[:-30], ("GEN-008", ""), "damaged"),
        (
            "accounting_point_end_user",
            "accounting_point_id,end_user_id,valid_from\n1,2,03/04/2026",
            ("GEN-002", "valid_from", 2),
            "day or its month first",
        ),
        (
            "accounting_point_end_user",
            "accounting_point_id,end_user_id,valid_from\n1,2,46023",
            ("GEN-002", "valid_from", 2),
            "day number",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_is_ambiguous_is_refused_with_row_column_and_cause(
    example, kind, content, fault, words
):
    reply = example.upload(content, f"/api/v1/register/{kind}")
    assert (broken(reply), words in reply.json["message"]) == ([fault], True)


def test_a_code_page_is_named_in_a_warning(api):
    [warning] = api.load(FILES["party"].encode("cp1257"), "/api/v1/register/party")["warnings"]
    assert "Windows-1257" in warning["message"]


def outcome(data):
    try:
        return translate(data, "json")
    except (Refusal, AmbiguousMessage) as refusal:
        return str(refusal)


def damaged(seeds):
    edits = st.tuples(
        st.sampled_from(seeds), st.integers(0, 6000), st.integers(0, 30), st.binary(max_size=8)
    )
    return edits.map(lambda e: e[0][: e[1] % len(e[0])] + e[3] + e[0][e[1] % len(e[0]) + e[2] :])


@settings(max_examples=300)
@given(
    st.binary(max_size=60)
    | damaged(
        [WAYS[way](table_of(k)[:6]) for way in list(WAYS)[1:] for k in ("party", "agreement")]
    )
)
def test_any_bytes_give_a_result_or_a_clear_refusal(data):
    assert outcome(data)


@settings(max_examples=8)
@given(damaged([as_workbook(POINTS)]))
def test_a_damaged_workbook_gives_a_result_or_a_clear_refusal(data):
    assert outcome(data)


def vast_workbook():
    """Two cells, as far apart as a sheet allows."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "id")
        sheet.write(1_048_575, 16_383, "business_id")
    return data.getvalue()


def zip_bomb():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("xl/sharedStrings.xml", "")
        archive.filelist[0].file_size = 2 << 30
    return data.getvalue()


# One member, repeated: 1,100 MiB unpacked.
GZIP_BOMB = gzip.compress(b" " * (1 << 20)) * 1100
FLOOD = 400
UNDER_A_CAP = """
import sys
from tests.support.api import Api
with Api(f"sqlite:///{sys.argv[1]}/gateway.db") as api:
    for line in sys.stdin:
        path, file, coding = line.split()
        headers = {"Content-Encoding": coding, "Accept": "application/json"}
        headers |= api.bearer(None, "operator")
        with open(file, "rb") as body:
            print(api.http.post(path, input_stream=body, headers=headers).status_code)
"""


@pytest.mark.thorough
def test_each_limit_refuses_under_a_memory_cap(tmp_path):
    def flood(start, filler):
        return gzip.compress(start) + gzip.compress(filler * ((1 << 20) // len(filler)), 1) * FLOOD

    change = "/api/v1/balance-settlement-point/change"
    cases = [
        (413, change, "gzip", GZIP_BOMB),
        (413, "/soap", "gzip", GZIP_BOMB),
        (413, UPLOAD, "gzip", GZIP_BOMB),
        (413, UPLOAD, "identity", zip_bomb()),
        (400, UPLOAD, "identity", vast_workbook()),
        (400, UPLOAD, "gzip", flood(b"[", b"[")),
        (400, UPLOAD, "gzip", flood(b'[{"reason": "', b"x")),
        (400, UPLOAD, "gzip", flood(b"<a><b><c>", b"x")),
        (400, UPLOAD, "gzip", flood(b"<a>", b"<a>")),
        (400, UPLOAD, "gzip", flood(b"<!DOCTYPE a [", b'<!ENTITY a "&a;">')),
        (400, UPLOAD, "gzip", flood(b"agreementType,validFrom\n", b"x")),
    ]
    for number, case in enumerate(cases):
        (tmp_path / str(number)).write_bytes(case[3])
    result = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP, tmp_path],
        input="".join(
            f"{path} {tmp_path / str(n)} {coding}\n" for n, (_, path, coding, _) in enumerate(cases)
        ),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (300 << 20, 300 << 20)),
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert result.stdout.split() == [str(case[0]) for case in cases], result.stderr
