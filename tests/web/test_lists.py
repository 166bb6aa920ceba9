"""Lists as CSV and XLSX, pages of long answers, and the row templates that write long lists."""

import csv
import io
import zipfile
from datetime import date, timedelta
from random import Random

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from gateway.messages import formats
from gateway.messages.document import Document
from gateway.messages.formats import Format
from gateway.model.party import Caller
from tests.support.estonia import (
    ALPHA,
    BETA,
    CHANGE,
    JULY_FIRST,
    SEARCH,
    SOUTH,
    SUN,
    YEAR,
    grid,
    many_points,
    point,
    supply,
)
from tests.support.norway import APPLICATION, COMMENTS, END_USERS, SP, gsrn
from tests.support.random_market import random_market

CSV, XLSX = "text/csv", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def cells(data, form):
    if form in (CSV, "csv"):
        return list(csv.reader(io.StringIO(data.decode(), newline="")))
    return (
        CalamineWorkbook.from_filelike(io.BytesIO(data))
        .get_sheet_by_index(0, load_merged_cells=False)
        .to_python()
    )


@pytest.mark.parametrize("form", [CSV, XLSX])
def test_an_item_is_a_row_and_a_hidden_party_an_empty_cell(example, form):
    reply = example.post(CHANGE, JULY_FIRST, headers={"Accept": form})
    header, *rows = cells(reply.data, form)
    added, removed = (dict(zip(header, row, strict=True)) for row in rows)
    assert (reply.mimetype, added["meterEic"], added["inSupplyChain"], added["dateEnd"]) == (
        form,
        point(3),
        "false",
        "",
    )
    assert [each["OPEN_SUPPLIER.serviceProviderEic"] for each in (added, removed)] == ["", SUN]
    assert (removed["GRID_OPERATOR_BRP.serviceProviderEic"], removed["dateEnd"]) == (
        BETA,
        "2026-06-30T21:00:00Z",
    )
    assert cells(
        example.post(CHANGE, {"updatePeriodStart": "2020-01-01"}, headers={"Accept": form}).data,
        form,
    ) == [header]
    assert example.post(SEARCH, {}, headers={"Accept": form}).json["violations"]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_the_command_writes_them_too(api, run, tmp_path, form):
    api.load(many_points(3))
    run(
        "balance",
        "change",
        "--party",
        ALPHA,
        "--date",
        "2026-01-01",
        "--format",
        form,
        "--output",
        "out",
    )
    assert [row[0] for row in cells((tmp_path / "out").read_bytes(), form)] == [
        "meterEic",
        *map(point, (100, 101, 102)),
    ]


def test_no_cell_becomes_a_formula_and_identifiers_stay_text(norway):
    texts = ["=1+1", " @SUM(A1)", "+47", "-1", "007", "<r>ø</r>", "http://a.example", 'a,"b"\nc']
    for text in texts:
        norway.comment(SP, text)
    as_csv, as_xlsx = (
        norway.call(SP, "GET", f"{COMMENTS}?select=content", headers={"Accept": each}).data
        for each in (CSV, XLSX)
    )
    assert cells(as_csv, CSV) == [
        ["content"],
        *([f"'{t}"] for t in texts[:4]),
        *([t] for t in texts[4:]),
    ]
    assert cells(as_xlsx, XLSX) == [["content"], *([t] for t in texts)]
    assert b"<f>" not in zipfile.ZipFile(io.BytesIO(as_xlsx)).read("xl/worksheets/sheet1.xml")
    ids = cells(
        norway.call(SP, "GET", f"{END_USERS}?select=id", headers={"Accept": XLSX}).data, XLSX
    )
    assert ids[1:] == [[str(row["id"])] for row in norway.get(SP, END_USERS)]
    assert (
        norway.call(
            SP,
            "POST",
            "controllable_unit/lookup",
            {"accounting_point": gsrn(1)},
            headers={"Accept": CSV},
        ).status_code
        == 406
    )


def test_pages_across_bookmarks_add_up_and_follow_an_import(api):
    api.load(many_points(1100))
    for more in ([], [grid(10, SOUTH), supply(10, ALPHA)]):
        api.load(more)
        whole = api.search()
        pages = [
            api.post(SEARCH, YEAR | {"pagination": {"page": n, "pageSize": 256}}) for n in range(7)
        ]
        assert [item for page in pages for item in page.json] == whole
        assert {page.headers["x-total-elements"] for page in pages} == {str(1100 + len(more) // 2)}


def test_a_late_page_may_be_the_first_to_be_asked_for(api):
    api.load(many_points(1100))
    late = [api.search(pagination={"page": n, "pageSize": 100}) for n in (10, 2**31 - 1, 5)]
    assert late == [api.search()[1000:], [], api.search()[500:600]]


def test_a_long_workbook_is_streamed_and_goes_on_in_the_next_sheet(api, monkeypatch):
    monkeypatch.setattr("gateway.messages.formats.xlsx_writer._ROWS_A_SHEET", 1400)
    api.load(many_points(4200))
    reply = api.post(SEARCH, YEAR, headers={"Accept": XLSX})
    header, *rows = csv.reader(io.StringIO(api.post(SEARCH, YEAR, headers={"Accept": CSV}).text))
    sheets = [
        [[cell or "" for cell in row] for row in sheet.values]
        for sheet in openpyxl.load_workbook(io.BytesIO(reply.data))
    ]
    assert sheets == [[header, *rows[n : n + 1400]] for n in (0, 1400, 2800)]
    assert "Content-Length" not in reply.headers


def test_any_text_survives_a_workbook(norway):
    texts = [" <r>a & b</r> ", "_x0041_", "one\r\ntwo\t", "</row>", "=1+1", "100%s"]
    for text in texts:
        norway.api.post(f"/api/v1/{COMMENTS}", {APPLICATION: 1, "content": text}, *SP)
    headers = norway.api.bearer(*SP) | {"Accept": XLSX}
    data = norway.api.http.get(f"/api/v1/{COMMENTS}?select=content", headers=headers).data
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_index(
        0, load_merged_cells=False
    )
    assert sheet.to_python()[1:] == [[each] for each in texts]


@pytest.mark.parametrize("form", [Format.JSON, Format.XML, Format.SOAP, Format.CSV, Format.XLSX])
def test_row_templates_match_the_ordinary_encoder(api, form):
    days = [date(2026, 3, 1) + timedelta(n) for n in range(40)]
    api.load(random_market(Random(3), days, "ELECTRICITY", points=120))
    for name, request in [("search", YEAR), ("change", {"updatePeriodStart": "2026-03-02"})]:
        operation = api.gateway.catalogue.operation(name)
        listing = api.gateway.answer(
            operation,
            Caller("OPEN_SUPPLIER", ALPHA),
            Document(request | {"pagination": {"pageSize": 999}}),
        )
        fast, ordinary = (
            b"".join(formats.encode(operation.reply.table, operation.reply.to_record(each), form))
            for each in (listing, listing._replace(items=list(listing.items)))
        )
        assert (fast, listing.paging.total_items > 5) == (ordinary, True)
