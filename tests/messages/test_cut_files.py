"""A CSV file whose last row has no line end may have been cut there."""

import pytest

from gateway.messages.formats import csv
from gateway.messages.formats.text import Source
from tests.support.estonia import ALPHA, ROOT, SOUTH, grid, supply, two_areas


@pytest.mark.parametrize(
    ("above", "last", "looks_cut"),
    [
        (["60.5", "1058.25"], "106", True),
        (["60,500", "1058,250"], "1061,5", True),
        (["60", "1058.25"], "1061.", True),
        (["39", "40"], "3", True),
        (["2026-06-30 12:00"], "2026-07-01", True),
        (["DELETED", ""], "DEL", True),
        (["1", "2", "3"], "", True),
        (["60.5", "1058.25"], "1061.5", False),
        (["60.5", "7"], "106", False),
        (["39", "40"], '"3"', False),
        (["1", "", "3"], "", False),
        ([], "106", False),
    ],
)
def test_a_last_cell_is_judged_by_those_above_it(above, last, looks_cut):
    source = Source("\n".join(f"a;{cell}" for cell in ["b", *above, last]).encode())
    list(csv.rows(source, is_known=lambda name: name in ("a", "b")))
    assert source.unended_row == (len(above) + 2, looks_cut)


def messages(imported):
    return [each["message"] for each in imported["warnings"]]


@pytest.mark.parametrize(("ending", "warnings"), [("", 1), ("\n", 0)])
def test_a_last_row_that_takes_away_an_agreements_end(api, ending, warnings):
    ended = supply(1, ALPHA, "2026-01-01", "2026-06-30")
    api.load([*two_areas(), grid(1, SOUTH), ended])
    row = {name: value for name, value in ended.items() if value and name != "validTo"}
    text = f"{','.join(row)},validTo\n{','.join(row.values())},{ending}"
    told = messages(api.load(text))
    assert ["takes away a stored end date" in each for each in told] == [True] * warnings
    assert messages(api.load(text)) == []


@pytest.mark.parametrize(("ending", "warnings"), [("", 1), ("\n", 0)])
def test_a_last_row_that_takes_away_a_norwegian_rows_end(norway, ending, warnings):
    kind = "accounting_point_end_user"
    header, *rows = (ROOT / f"samples/norway/{kind}.csv").read_text().splitlines()
    open_ended = next(row for row in rows if row.endswith(","))
    norway.load(kind, f"{header}\n{open_ended}2099-01-01\n")
    told = messages(norway.load(kind, f"{header}\n{open_ended}{ending}"))
    assert ["takes away a stored end date" in each for each in told] == [True] * warnings
