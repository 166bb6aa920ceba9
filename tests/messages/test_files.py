"""A register file reads the same however it was saved, or is refused with the cause."""

import csv
import gzip
import io
import json
from contextlib import nullcontext

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.messages.document import Row
from gateway.messages.files.rows import RowChecker
from gateway.messages.loader import built_in_catalogue
from tests.support.api import broken, elements
from tests.support.estonia import EXAMPLE, NORTH, SOUTH, grid, many_points, point

CLEAN = (EXAMPLE / "agreements.csv").read_text()
HEADER, BODY = CLEAN.split("\n", 1)
ROWS = list(csv.DictReader(io.StringIO(CLEAN)))
INFORMAL_HEADER = "Agreement type,METER_EIC, service-provider-eic ,Customer EIC,Valid From,valid_to"

SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "quotes": "\n".join('"' + line.replace(",", '", "') + '"' for line in CLEAN.splitlines()),
    "title and empty rows": f"Agreements, 2026\n\n{HEADER}\n,,,,,\n\n{BODY}\n\n",
    "headers as people write them": f"{INFORMAL_HEADER}\n{BODY}",
    "an extra column": CLEAN.replace("\n", ",note\n"),
    "no trailing separator": CLEAN.replace(",\n", "\n"),
    "lower case": CLEAN.lower(),
    "dotted dates": CLEAN.replace("2025-12-31T22:00:00Z", "1.01.2026"),
    "dotted times": CLEAN.replace("2026-06-30T21:00:00Z", "01.07.2026 0:00"),
    "JSON": json.dumps(ROWS, indent=2),
    "JSON with nulls": json.dumps([{k: v or None for k, v in row.items()} for row in ROWS]),
    "JSON Lines": "\n".join(map(json.dumps, ROWS)),
    "XML": elements("agreements", {"agreement": ROWS}),
}


@pytest.mark.parametrize("name", SAME)
def test_reads_as_the_clean_file_does(example, name):
    report = example.load(SAME[name])
    assert (report["unchanged"], report["added"], report["changed"]) == (20, 0, 0)


def test_an_ignored_column_is_named(example):
    [warning] = example.load(SAME["an extra column"])["warnings"]
    assert warning["attribute"] == "note"


REFUSED = {
    "empty": (b" \n", ("GEN-008", ""), "is empty"),
    "no header": (BODY, ("GEN-008", ""), "no CSV header"),
    "a misspelt end": (CLEAN.replace("validTo", "validToo"), ("GEN-006", "validToo", 2), "validTo"),
    "a column twice": (CLEAN.replace("validTo", "validFrom"), ("GEN-007", "validFrom", 2), "twice"),
    "a cell too many": (CLEAN + "GRID,,,,,,x\n", ("GEN-008", "", 22), "7 cells"),
    "an open quote": (CLEAN + 'GRID,"38\n\n', ("GEN-008", "", 22), "CSV"),
    "an ambiguous date": (
        f"Title\n\n{HEADER}\nGRID,{point(9)},{NORTH},{SOUTH},03/04/2026,",
        ("GEN-002", "validFrom", 4),
        "03/04/2026",
    ),
    "not UTF-8": ((CLEAN + "õ").encode() + b"\xf5", ("GEN-008", ""), "line 22"),
    "gzip unannounced": (gzip.compress(CLEAN.encode()), ("GEN-008", ""), "gzip"),
    "cut JSON": (json.dumps(ROWS)[:-1], ("GEN-008", "", 20), "not JSON"),
    "JSON after the array": (json.dumps(ROWS) * 2, ("GEN-008", "", 20), "Extra data"),
    "JSON of no objects": ("[1]", ("GEN-002", "", 1), "objects"),
    "deep JSON": ("[" * 100_000, ("GEN-009", "", 1), "nested"),
    "cut XML": (SAME["XML"][:-5], ("GEN-008", ""), "XML"),
    "XML with a DTD": ("<!DOCTYPE a>" + SAME["XML"], ("GEN-010", ""), "DTD"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_is_refused_with_its_cause(example, name):
    content, fault, words = REFUSED[name]
    reply = example.upload(content)
    assert broken(reply) == [fault]
    assert words in reply.json["cause"]["message"]


@pytest.mark.parametrize("form", ["json", "lines", "xml", "csv"])
def test_no_row_is_lost_between_the_pieces_of_a_long_file(api, form):
    rows = [row | {"agreementId": "õ" * 900} for row in many_points(1200)]
    names = [*HEADER.split(","), "agreementId"]
    table = [names, *([row.get(name, "") for name in names] for row in rows)]
    content = {
        "json": json.dumps(rows, ensure_ascii=False),
        "lines": "\r\n".join(json.dumps(row, ensure_ascii=False) for row in rows),
        "xml": elements("Agreements", {"agreement": rows}),
        "csv": "\r\n".join(map(",".join, table)),
    }[form]
    assert api.load(content)["added"] == 2404


_CELLS = st.sampled_from(
    [
        *("GRID", " supply", "PORTFOLIO_SUPPLIER", "natural_gas", "DELETE", "true", NORTH.lower()),
        *(SOUTH, point(1), "38ZEE-POINT1---A", "2026-01-01", "2026-07-01T07:00", "2026-02-30"),
        *("\x00", None, True, 1.5, [], {"a": 1}),
    ]
)
_REGISTER = built_in_catalogue().registers["agreement"]
_CHECKER = RowChecker(_REGISTER.layout, False, lambda _: None, lambda: nullcontext([]))


@given(
    st.dictionaries(
        st.sampled_from(
            [
                "agreementType",
                "meterEic",
                "customerEic",
                "commodityType",
                "validFrom",
                "validTo",
                "reason",
            ]
        ),
        _CELLS,
        max_size=2,
    )
)
def test_the_compiled_path_agrees_with_marshmallow(changes):
    cells = dict.fromkeys(_REGISTER.file.table.entry.by_name) | grid(1, SOUTH) | changes
    row = Row(1, tuple(cells), list(cells.values()))
    _, meaning, violations = _CHECKER.check(row)
    assert _CHECKER.entry_if_valid(row) == (
        None if violations else _REGISTER.layout.to_entry(meaning)
    )
