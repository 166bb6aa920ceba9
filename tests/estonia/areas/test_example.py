"""The example market, whose expected answers come from a separate implementation."""

import json

import jsonschema
import pytest
import yaml

from tests.support.api import ok
from tests.support.estonia import ALPHA, BETA, CHANGE, EXAMPLE, JULY_FIRST, SEARCH, YEAR, point
from tests.support.reference import reference

BRPS = {"alpha": ALPHA, "beta": BETA}


@pytest.mark.parametrize("name", BRPS)
@pytest.mark.parametrize(
    ("path", "body", "file"),
    [(SEARCH, YEAR, "search-2026"), (CHANGE, JULY_FIRST, "change-2026-07-01")],
)
def test_the_answer_is_the_expected_file_to_the_letter(example, name, path, body, file):
    answer = json.loads(example.post(path, body, BRPS[name]).text)
    assert json.dumps(answer, indent=1) == (EXAMPLE / f"{file}-{name}.json").read_text()


@pytest.mark.parametrize("brp", BRPS.values())
def test_search_items_are_valid_against_elerings_own_schema(example, brp):
    draft = yaml.safe_load(reference("estfeed/balanceState.yml").read_text())
    newer_types = ["BORDER_GRID", "GENERAL_SERVICE", "BORDER_SUPPLY"]
    draft["components"]["schemas"]["agreementType"]["enum"] += newer_types
    items = {"type": "array", "minItems": 6, "items": {"$ref": "#/components/schemas/balancePoint"}}
    schema = items | {"components": draft["components"]}
    jsonschema.validate(example.search(brp), schema, format_checker=jsonschema.FormatChecker())


def points(items):
    return [next(n for n in range(1, 7) if point(n) == item["meterEic"]) for item in items]


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        ({"meteringPointTypes": ["BORDER"]}, [5]),
        ({"meteringPointTypes": ["REGULAR"]}, [2, 3, 4, 6, 6]),
        ({"meteringPointTypes": []}, [2, 3, 4, 5, 6, 6]),
        ({"meteringPointTypes": ["BORDER", "REGULAR", "BORDER"]}, [2, 3, 4, 5, 6, 6]),
        ({"periodStart": "2026-06-30", "periodEnd": "2026-06-30"}, [2, 4, 5, 6]),
        ({"periodStart": "2026-07-01", "periodEnd": "2026-07-01"}, [2, 3, 5, 6]),
        ({"periodStart": "2026-06-30", "periodEnd": "2026-06-30T21:00Z"}, [2, 4, 5, 6]),
        (
            {"periodStart": "2026-06-30", "periodEnd": "2026-06-30T21:00:00.000000001Z"},
            [2, 3, 4, 5, 6],
        ),
        (
            {"periodStart": "2026-06-30T23:59:59.999999999", "periodEnd": "2026-07-01"},
            [2, 3, 4, 5, 6],
        ),
        ({"periodStart": "2026-07-01T00:00+03:00", "periodEnd": "2026-07-01T00:01"}, [2, 3, 5, 6]),
        ({"periodStart": "2025-01-01", "periodEnd": "2025-12-31"}, []),
        ({"periodStart": "0001-01-01", "periodEnd": "9999-12-31"}, [2, 3, 4, 5, 6, 6]),
        (
            {"periodStart": "0001-01-01T00:00+14:00", "periodEnd": "9999-12-31T23:59-12:00"},
            [2, 3, 4, 5, 6, 6],
        ),
    ],
)
def test_search_takes_the_items_that_overlap_a_half_open_period(example, request_, expected):
    assert points(example.search(**request_)) == expected


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("2026-06-30T21:00Z", [3, 4]),
        ("2026-06-30T20:59:59Z", []),
        ("2026-07-01T23:59:59", [3, 4]),
        ("2026-07-02T01:00+05:00", [3, 4]),
        (None, [3, 4]),
        ("2026-03-29", [2]),
        ("2026-10-25", []),
        ("9999-12-31T23:59-12:00", []),
        ("0001-01-01", []),
    ],
)
def test_change_is_about_one_day_in_tallinn(example, day, expected):
    assert points(example.change(day)) == expected


def test_change_filters_by_action_and_leaves_participants_out(example):
    [removed] = example.change("2026-07-01", meteringPointActions=["REMOVED"])
    assert (removed["meterEic"], removed["balanceStateAction"]) == (point(4), "REMOVED")
    assert "serviceProviders" not in removed
    assert points(example.change("2026-07-01", meteringPointActions=["ADDED"])) == [3]


@pytest.mark.parametrize(
    ("path", "body", "size", "pages"),
    [
        (SEARCH, YEAR, 4, 2),
        (SEARCH, YEAR, 3, 2),
        (SEARCH, YEAR, 10_000, 1),
        (CHANGE, JULY_FIRST, 1, 2),
    ],
)
def test_pages_add_up_to_the_whole_answer(example, path, body, size, pages):
    whole = example.post(path, body)
    assert "x-total-pages" not in whole.headers
    gathered = []
    for page in range(pages + 1):
        reply = example.post(path, body | {"pagination": {"page": page, "pageSize": size}})
        assert reply.headers["x-total-pages"] == str(pages)
        assert reply.headers["x-total-elements"] == str(len(whole.json))
        assert bool(ok(reply)) == (page < pages)
        gathered += reply.json
    assert gathered == whole.json
