"""What spreadsheets write, and what they hide."""

import io
import json
import re
import zipfile
from datetime import datetime

import pytest
import xlsxwriter

from gateway.api import translate, validate
from tests.support.api import broken
from tests.support.estonia import BIRCH, FAULTS

JULY = "2026-06-30T21:00:00Z"
COLUMNS = ["accounting_point_id", "end_user_id", "valid_from", "valid_to"]


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("file", "end"),
    [
        ("end-at-midnight.xlsx", JULY),
        ("end-at-midnight.csv", JULY),
        ("norwegian-time-with-dots.csv", JULY),
        ("end-at-24-00.csv", JULY),
        ("sep-line-pipe.csv", JULY),
        ("month-name-estonian.csv", "2026-05-31T21:00:00Z"),
    ],
)
def test_an_agreement_ends_when_its_file_says(api, file, end):
    assert api.load((FAULTS / file).read_bytes())["added"] == 4
    assert [each["dateEnd"] for each in api.search(BIRCH)] == [end]


@pytest.mark.parametrize(
    ("file", "fault", "words"),
    [
        ("error-cell.xlsx", ("GEN-002", "validTo", 5), "in cell F5 holds the error #N/A"),
        ("two-row-header.xlsx", ("GEN-001", "validFrom", 3), "the header has no such column"),
    ],
)
def test_a_workbook_is_refused_with_its_cause(example, file, fault, words):
    reply = example.upload((FAULTS / file).read_bytes())
    assert (fault in broken(reply), words in reply.text) == (True, True)


def workbook(write, rewrite=lambda sheet: sheet):
    """Two end-user rows from B2 on. `write` fills in their ends, E3 and E4."""
    data, packed = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        sheet = book.add_worksheet("Stays & more")
        for number, row in enumerate([COLUMNS, [1, 2, "2026-01-01"], [2, 2, "2026-01-01"]], 1):
            sheet.write_row(number, 1, row)
        write(book, sheet)
    with zipfile.ZipFile(data) as old, zipfile.ZipFile(packed, "w") as new:
        for name in old.namelist():
            new.writestr(name, rewrite(old.read(name)) if "sheet1" in name else old.read(name))
    return packed.getvalue()


def ends(data):
    return [each.get("valid_to") for each in json.loads(translate(data, "json"))]


def formula(value, cell="E4"):
    return lambda _, sheet: sheet.write_formula(cell, "=A1", None, value)


def unsaved(stored):
    return lambda sheet: sheet.replace(b"<v>7</v>", stored)


@pytest.mark.parametrize(
    ("data", "row", "words"),
    [
        (workbook(formula("#REF!")), 4, "E4 holds the error #REF!"),
        (workbook(formula(7), unsaved(b"")), 4, "E4 holds a formula whose value was not saved"),
        (workbook(formula(7), unsaved(b"<v/>")), 4, "E4 holds a formula"),
        (workbook(formula(7, "B9"), unsaved(b"")), 9, "B9 holds a formula"),
        (
            workbook(lambda _, sheet: sheet.merge_range("E3:E4", "2026-06-30")),
            4,
            "E4 is merged with E3",
        ),
        (
            workbook(lambda _, sheet: sheet.merge_range("D4:E4", "2026-01-01")),
            4,
            "E4 is merged with D4",
        ),
        (
            workbook(formula("#N/A"), lambda s: re.sub(rb' r="[A-Z]*\d+"', b"", s)),
            3,
            "the error #N/A",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_cell_whose_value_cannot_be_seen_is_never_empty(data, row, words):
    first = validate(data)[0]
    assert (first.row, words in first.message) == (row, True)


def test_what_is_hidden_outside_the_rows_or_is_really_empty_does_no_harm():
    def write(_, sheet):
        sheet.merge_range("B1:E1", "A title")
        sheet.write("G2", "note")
        sheet.write_formula("G3", "=A1", None, "#N/A")
        sheet.write_formula("E4", '=""', None, "x")

    assert ends(workbook(write, lambda sheet: sheet.replace(b"<v>x</v>", b"<v></v>"))) == [
        None,
        None,
    ]


@pytest.mark.parametrize(
    ("shown_as", "end"),
    [
        (22, "2026-06-30T22:00:00+00:00"),
        ("dd.mm.yyyy hh.mm", "2026-06-30T22:00:00+00:00"),
        (14, "2026-07-01"),
        ('[$-x-sysdate]dddd "the" d mmmm yyyy\\h', "2026-07-01"),
    ],
)
def test_a_cell_shown_with_a_time_is_an_instant_even_at_midnight(shown_as, end):
    def write(book, sheet):
        midnight = datetime.fromisoformat("2026-07-01")
        sheet.write_datetime("E4", midnight, book.add_format({"num_format": shown_as}))

    assert ends(workbook(write)) == [None, end]


def open_document(*rows):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    cells = ("".join(text.format(c) if c else "<table:table-cell/>" for c in row) for row in rows)
    table = "".join(f"<table:table-row>{each}</table:table-row>" for each in cells)
    content = f'<office:body><table:table table:name="A">{table}</table:table></office:body>'
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", content)
    return data.getvalue()


def test_an_empty_cell_is_refused_in_workbooks_other_than_xlsx():
    assert ends(open_document(COLUMNS, [1, 2, "2026-01-01", "2026-06-30"])) == ["2026-06-30"]
    [fault] = validate(open_document(COLUMNS, [1, 2, "2026-01-01", ""]))
    assert "D2 cannot be told for sure" in fault.message


def csv_ending_at(end):
    return ";".join(COLUMNS) + f"\n1;2;2020-01-01;{end}\n"


MIDNIGHT = "2026-06-30T22:00:00+00:00"


@pytest.mark.parametrize(
    ("written", "end"),
    [
        ("31. märts 2026", "2026-03-31"),
        ("31. dets. 2026", "2026-12-31"),
        ("1-veebr-2026", "2026-02-01"),
        ("1. juuli 2026. a", "2026-07-01"),
        ("kolmapäev, 1. juuli 2026", "2026-07-01"),
        ("30. JUUNI 2026 a.", "2026-06-30"),
        ("lørdag 31. oktober 2026", "2026-10-31"),
        ("31. des. 2026", "2026-12-31"),
        ("1.\u00a0mars\u00a02026", "2026-03-01"),
        ("1. juli 2026 kl. 00.00", MIDNIGHT),
        ("01.07.2026 00.00.00", MIDNIGHT),
        ("30.06.2026 24:00", MIDNIGHT),
        ("2026-06-30T24:00:00+02:00", MIDNIGHT),
        ("Jul 1, 2026 12:00:00 AM", MIDNIGHT),
        ("'2026-07-01", "2026-07-01"),
        ('="2026-07-01"', "2026-07-01"),
    ],
)
def test_estonian_and_norwegian_date_spellings(written, end):
    assert ends(csv_ending_at(written)) == [end]


@pytest.mark.parametrize(
    "written",
    [
        "31.02.2026",
        "1. juu 2026",
        "1. brumaire 2026",
        "30.06.2026 24:01",
        "1.7.2026 25.00",
        "1.7.26",
        "#I/T",
        "########",
    ],
)
def test_a_refusal_quotes_the_file(written):
    [fault] = validate(csv_ending_at(written))
    assert (written in fault.message, fault.args[1]) == (True, written)


def test_a_message_takes_hour_24_too():
    request = json.dumps({"periodStart": "2026-10-24T24:00:00", "periodEnd": "2026-10-25T24:00:00"})
    assert json.loads(translate(request, "canonical"))["period"] == {
        "start": "2026-10-24T21:00:00Z",
        "end": "2026-10-25T22:00:00Z",
    }


@pytest.mark.parametrize(
    "cell",
    ["'{}", "\u2019{}", '="{}"', '"=""{}"""', "\t{}", "{}\u200b", "7070575 0000000001\u00a08"],
)
def test_the_tricks_that_keep_a_long_number_as_text(cell):
    file = "id;business_id\n1;" + cell.format("707057500000000018")
    assert (
        json.loads(translate(file, "json", "accounting_point"))[0]["business_id"]
        == "707057500000000018"
    )


def test_a_gsrn_behind_an_apostrophe_is_added(api):
    data = (FAULTS / "gsrn-with-apostrophe.csv").read_bytes()
    assert api.load(data, "/api/v1/register/accounting_point")["added"] == 1


@pytest.mark.parametrize(
    ("rows", "is_cut"),
    [
        ("1;2;2020-01-01;\n2;2;2020-01-01", True),
        ("1;2;2020-01-01", True),
        ("1;2;2020-01-01;2026-06-3", True),
        ("1;2;2020-01-01;\n2;2;2020-01-01\n", False),
        ("1;2;2020-01-01\n2;2;2020-01-01", False),
        ("1;2;2020-01-01;", False),
    ],
)
def test_a_last_row_that_is_cut_short(rows, is_cut):
    faults = validate(";".join(COLUMNS) + "\n" + rows)
    assert ["cut short" in each.message for each in faults] == [True] * is_cut


@pytest.mark.parametrize("instead", ["", " ", "\\n"])
@pytest.mark.parametrize(
    ("kind", "file"),
    [
        ("agreement", "curl-d-upload.csv"),
        ("agreement", "sep-line-pipe.csv"),
        ("accounting_point", "gsrn-with-apostrophe.csv"),
    ],
)
def test_a_file_whose_line_ends_were_lost_is_refused(example, kind, file, instead):
    data = instead.join((FAULTS / file).read_text().splitlines())
    reply = example.upload(data, f"/api/v1/register/{kind}")
    assert (reply.status_code, "--data-binary" in reply.text) == (400, True)


@pytest.mark.parametrize(
    "data", ["agreementType;validFrom", "agreementType;validFrom\n;\n", "[]", "<rows/>"]
)
def test_an_import_that_finds_no_rows_warns(example, data):
    assert [each["message"] for each in example.load(data)["warnings"]] == [
        "The document holds no rows"
    ]
