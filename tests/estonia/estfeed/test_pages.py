"""Whatever a hub does to its pages, the gateway has the whole area or the last good one."""

import json
from datetime import timedelta
from random import Random

import pytest

from gateway.model.problem import Refusal
from tests.support.api import Api
from tests.support.estfeed import JULY, SETTINGS, envelope, failure, page, supplied, sync
from tests.support.estonia import BIRCH, FAULTS, SEARCH, YEAR, point

ITEMS = [supplied(n, JULY) for n in range(10, 19)]
A, B, C = ITEMS[:3], ITEMS[3:6], ITEMS[6:]


def older(items, number, size, total, pages):
    return page(number, pages, *items)


def newer(items, number, size, total, pages):
    counts = {"size": size, "number": number, "totalElements": total, "totalPages": pages}
    return {"json": {"content": items, "page": counts}}


def flat(*arguments):
    body = newer(*arguments)["json"]
    return {"json": body.pop("page") | body}


def in_headers(items, number, size, total, pages):
    return {"json": items, "headers": {"x-total-pages": str(pages), "x-total-elements": str(total)}}


def only_items_counted(items, number, size, total, pages):
    return {"json": items, "headers": {"x-total-elements": str(total)}}


SHAPES = [older, newer, flat, in_headers, only_items_counted]


def points(items):
    return [each["meterEic"] for each in items]


@pytest.mark.any_database
@pytest.mark.parametrize("shape", SHAPES)
def test_every_kind_of_paging_is_followed_to_its_end(brp_api, hub, shape):
    hub.script(*(shape(part, n, 3, 8, 3) for n, part in enumerate([A, B, C[:2]])))
    assert points(brp_api.search()) == points(ITEMS[:8])


@pytest.mark.any_database
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("pages", [0, 1])
def test_an_empty_area_is_an_answer(brp_api, hub, shape, pages):
    hub.script(shape([], 0, 3, 0, pages))
    assert brp_api.search() == []


PARTIAL = {
    "page 1 is short": [page(0, 3, *A), page(1, 3, *B[:2]), page(2, 3, *C)],
    "page 1 of 3 is empty": [page(0, 3, *A), page(1, 3), page(2, 3, *C)],
    "page 0 of 3 is empty": [page(0, 3), page(1, 3, *B), page(2, 3, *C)],
    "page 2 of 9 is empty": [page(0, 9, *A), page(1, 9, *B), page(2, 9)],
    "page 1 is longer": [page(0, 2, *A[:2]), page(1, 2, *B)],
    "page 1 repeats": [page(n, 3, *A) for n in range(3)],
    "page 2 repeats": [page(0, 3, *A), page(1, 3, *B), page(2, 3, A[0], *C[1:])],
    "0 pages beside 3 items": [page(0, 0, *A)],
    "-1 pages": [page(0, -1)],
    "other totals": [page(0, 3, *A), page(1, 2, *B)],
    "it is page 1": [page(1, 2, *B)],
    "counts 9 items, and holds 3": [newer(A, 0, 3, 9, 1)],
    "counts 6 items, and holds 5": [newer(A, 0, 3, 6, 2), newer(B[:2], 1, 3, 6, 2)],
    "counts 3 items, and holds 0": [newer([], 0, 3, 3, 0)],
    "page 0 is short": [newer(A[:2], 0, 3, 4, 2)],
    "page 0 repeats": [newer([*A[:2], A[0]], 0, 3, 3, 1)],
    "x-total-pages": [page(0, 1, *A) | {"headers": {"x-total-pages": "2"}}],
}


@pytest.mark.any_database
@pytest.mark.parametrize("words", PARTIAL)
def test_counts_that_do_not_add_up_are_a_failure(brp_api, hub, words):
    hub.script(*PARTIAL[words])
    assert words in failure(brp_api)


def test_no_pages_beside_items(hub, database_url):
    pages = json.loads((FAULTS / "hub-pages-wrong-total.json").read_text()).values()
    hub.script(*({"json": each} for each in pages))
    with Api(database_url, **SETTINGS | {"estfeed_party": BIRCH}) as brp_api:
        assert brp_api.post(SEARCH, YEAR, BIRCH).status_code == 502


def test_pages_with_no_counts_are_read_until_one_is_empty(brp_api, hub):
    wants_pages = envelope("validation.missing-field", "pagination")
    hub.script(wants_pages, *({"json": each} for each in (A, B, C[:1], [])))
    assert points(brp_api.search()) == points(ITEMS[:7])


def corrupted(random, items, size, shape):
    """Pages of a fixed size, with up to three faults. Each leaves a trace in the reply: without
    a count of the items, a loss at the very end would not."""
    pages = [items[n : n + size] for n in range(0, len(items), size)]
    replies = [[list(part), n, size, len(items), len(pages)] for n, part in enumerate(pages)]
    counts_items = shape is not older
    for _ in range(random.choice([0, 1, 1, 2, 3]) if counts_items else random.choice([0, 1, 1])):
        one, other = random.sample(range(len(replies)), 2)
        match random.choice(["drop", "repeat", "shorten", "reorder", "shuffle", "miscount"]):
            case "drop":
                replies[one][0] = []
            case "repeat":
                replies[one][0] = replies[other][0]
            case "shorten" if counts_items or one < len(replies) - 2:
                replies[one][0] = replies[one][0][: random.randrange(size)]
            case "reorder":
                replies[one], replies[other] = replies[other], replies[one]
            case "shuffle":
                replies[one][0] = [*replies[one][0][1:], random.choice(items)]
            case "miscount":
                field, by = random.choice([3, 4]), random.choice([-2, -1, 1, 2])
                is_everywhere = counts_items and shape is not only_items_counted
                for reply in replies if is_everywhere else [replies[max(one, 1)]]:
                    reply[field] += by
    return replies


@pytest.mark.any_database
@pytest.mark.parametrize("shape", SHAPES)
def test_whatever_a_hub_does_to_its_pages(brp_api, hub, shape):
    random, stored, outcomes = Random(shape.__name__), None, set()
    for round_ in range(40):
        # Too few points change for the check on vanished history to help.
        numbers = sorted(random.sample(range(10, 20), random.randint(7, 10)))
        replies = corrupted(
            random, [supplied(n, JULY) for n in numbers], random.randint(2, 3), shape
        )

        def answer(request, replies=replies):
            if request["marketParticipantContext"]["commodityType"] != "ELECTRICITY":
                return {"json": []}
            number = request.get("pagination", {}).get("page", 0)
            return shape(
                *replies[number] if number < len(replies) else [[], number, *replies[0][2:]]
            )

        hub.serve(answer)
        brp_api.now += timedelta(seconds=1)
        try:
            sync(brp_api)
            stored = [point(n) for n in numbers]
            outcomes.add("whole")
        except Refusal:
            outcomes.add("kept")
        if stored:
            assert points(brp_api.search()) == stored, round_
    assert outcomes == {"whole", "kept"}
