"""Every policy key allowed and denied, and every party type against every field and action."""

import pytest

from gateway.messages.loader import built_in_catalogue
from tests.support.estonia import ALPHA
from tests.support.norway import (
    APPLICATION,
    BRPS,
    COMMENTS,
    END_USERS,
    EU,
    FISO,
    HISTORY,
    ONE_OF_EACH,
    OTHER_SO,
    OTHER_SP,
    SO,
    SP,
)

SHARED = {"visibility": "any_involved_party"}
MO, BRP = ONE_OF_EACH["MO"], ONE_OF_EACH["BRP"]


@pytest.fixture(scope="module")
def market(sample_norway):
    """Comments 1 to 3 are on application 1, between SP and SO. Each was updated once.

    1 is shared, 2 is SP's own, and 3 is SO's own but was shared at first. Events 1 to 3 are their
    creation. Notification 1 tells SO of comment 1.
    """
    made = [(SP, SHARED, {}), (SP, {}, {}), (SO, SHARED, {"visibility": "same_party"})]
    comments = [sample_norway.comment(who, **first) for who, first, _ in made]
    for (who, _, then), comment in zip(made, comments, strict=True):
        assert sample_norway.update(who, comment, content="Edited", **then).status_code == 200
    return sample_norway


def reads(who, path):
    return who, "GET", path, None


def on_point(who, resource, point):
    return reads(who, f"{resource}?accounting_point_id=eq.{point}")


def history(who, comment):
    return reads(who, f"{HISTORY}?{COMMENTS}_id=eq.{comment}")


def creates(who, application):
    return who, "POST", COMMENTS, {APPLICATION: application, "content": "New"}


def updates(who, comment):
    return who, "PATCH", f"{COMMENTS}/{comment}", {"content": "Again"}


def acknowledges(who, notification):
    return who, "PATCH", f"notification/{notification}", {"acknowledged": True}


EMPTY = "an empty list"
# Key: what it allows, and what it does not, with how that is denied.
CASES = {
    "APEU-FISO001": ([on_point(FISO, END_USERS, 24)], [(on_point(MO, END_USERS, 24), EMPTY)]),
    "APEU-EU001": ([on_point(EU, END_USERS, 1)], [(on_point(EU, END_USERS, 2), EMPTY)]),
    "APEU-SO001": ([on_point(SO, END_USERS, 1)], [(on_point(OTHER_SO, END_USERS, 1), EMPTY)]),
    "APEU-SP001": (
        [on_point(SP, END_USERS, 1)],
        [(on_point(OTHER_SP, END_USERS, 1), EMPTY), (on_point(SP, END_USERS, 3), EMPTY)],
    ),
    "APBRP-FISO001": ([on_point(FISO, BRPS, 24)], [(reads(BRP, BRPS), EMPTY)]),
    "APBRP-SO001": ([on_point(SO, BRPS, 1)], [(on_point(OTHER_SO, BRPS, 1), EMPTY)]),
    "APBRP-SP001": ([on_point(SP, BRPS, 1)], [(on_point(OTHER_SP, BRPS, 1), EMPTY)]),
    "NOTICE-SP001": (
        [reads(SP, "notice/3")],
        [(reads(OTHER_SP, "notice/3"), 404), (reads(SO, "notice"), EMPTY)],
    ),
    "SPGPAC-COM001": (
        [updates(SP, 2), updates(SO, 3)],
        [(updates(SO, 1), 403), (updates(SO, 2), 404)],
    ),
    "SPGPAC-FISO001": (
        [reads(FISO, f"{COMMENTS}/2"), creates(FISO, 2), updates(FISO, 2)],
        [(reads(MO, f"{COMMENTS}/1"), 404), (creates(MO, 1), 403), (updates(MO, 1), 403)],
    ),
    "SPGPAC-FISO002": ([history(FISO, 2)], [(history(MO, 1), EMPTY)]),
    "SPGPAC-SO001": ([creates(SO, 1)], [(creates(SO, 2), 403), (creates(SO, 99), 403)]),
    "SPGPAC-SO002": (
        [reads(SO, f"{COMMENTS}/1"), reads(SO, f"{COMMENTS}/3")],
        [(reads(SO, f"{COMMENTS}/2"), 404), (reads(OTHER_SO, f"{COMMENTS}/1"), 404)],
    ),
    "SPGPAC-SO003": (
        [history(SO, 1), history(SO, 3)],
        [(history(SO, 2), EMPTY), (history(OTHER_SO, 1), EMPTY)],
    ),
    "SPGPAC-SP001": ([creates(SP, 1)], [(creates(SP, 2), 403), (creates(SP, 99), 403)]),
    "SPGPAC-SP002": (
        [reads(SP, f"{COMMENTS}/1"), reads(SP, f"{COMMENTS}/2")],
        [(reads(SP, f"{COMMENTS}/3"), 404), (reads(OTHER_SP, f"{COMMENTS}/1"), 404)],
    ),
    "SPGPAC-SP003": (
        [history(SP, 1), reads(SP, f"{HISTORY}/2")],
        [(history(SP, 3), EMPTY), (reads(SP, f"{HISTORY}/3"), 404)],
    ),
    "NOTIFICATION-COM001": (
        [reads(SO, "notification/1"), acknowledges(SO, 1)],
        [
            (reads(SP, "notification/1"), 404),
            (acknowledges(SP, 1), 404),
            (reads(FISO, "notification"), EMPTY),
        ],
    ),
    "EVENT-FISO001": ([reads(FISO, "event/2")], [(reads(MO, "event"), EMPTY)]),
    "EVENT-COM001": ([reads(SP, "event/3")], [(reads(SP, "event/6"), 404)]),
    "EVENT-COM002": ([reads(SP, "event/2")], [(reads(SO, "event/2"), 404)]),
}


@pytest.mark.parametrize("key", CASES)
def test_policy(market, key):
    allowed, denied = CASES[key]
    for request in allowed:
        reply = market.call(*request)
        assert (reply.status_code in (200, 201), bool(reply.json)) == (True, True), request
    for request, how in denied:
        reply = market.call(*request)
        assert (EMPTY if reply.json == [] else reply.status_code) == how, request


def test_no_policy_key_lacks_an_allowed_and_a_denied_case():
    keys = {p.key for each in built_in_catalogue().resources.values() for p in each.policies}
    assert keys == {key for key, (allowed, denied) in CASES.items() if allowed and denied}


# From Elhub's pages and the spec, not from our tables.
STAMP, PERIOD = ["recorded_at", "recorded_by"], ["valid_from", "valid_to"]
COMMENT = ["id", APPLICATION, "created_by", "created_at", "visibility", "content", *STAMP]
FIELDS = {
    END_USERS: ["id", "accounting_point_id", "end_user_id", *PERIOD, *STAMP],
    BRPS: ["accounting_point_id", "balance_responsible_party_id", "energy_direction", *PERIOD],
    COMMENTS: COMMENT,
    HISTORY: [*COMMENT, f"{COMMENTS}_id", "replaced_at", "replaced_by"],
    "notice": ["id", "status", "party_id", "type", "source", *STAMP],
    "notification": ["id", "acknowledged", "event_id", "party_id", *STAMP],
    "event": ["id", "specversion", "time", "type", "source", "subject"],
}
CALLERS = ONE_OF_EACH | {
    "Estonian": (ALPHA, "OPEN_SUPPLIER"),
    "operator": (None, "operator"),
    "ANON": {},
}
WRITERS = ("FISO", "SO", "SP")


def test_the_matrix_below_covers_every_resource():
    assert set(FIELDS) == set(built_in_catalogue().resources)


@pytest.mark.parametrize("name", CALLERS)
@pytest.mark.parametrize("resource", FIELDS)
def test_every_party_type_reading_every_field(market, name, resource):
    has_no_field = name in ("ORG", "Estonian", "operator") or (name, resource) == ("MO", BRPS)
    status = 401 if name == "ANON" else 403 if has_no_field else 200
    for field in FIELDS[resource]:
        reply = market.call(
            CALLERS[name], "GET", f"{resource}?select={field}&order={field}", version="v0"
        )
        assert reply.status_code == status
        assert status != 200 or all(list(row) == [field] for row in reply.json)
    if status == 200:
        rows = market.get(CALLERS[name], resource)
        assert all(list(row) == FIELDS[resource] for row in rows)
        assert not rows or name in WRITERS or (name, resource) == ("EU", END_USERS)


@pytest.mark.parametrize("name", CALLERS)
def test_every_party_type_writing_every_field(market, name):
    who = CALLERS[name]
    comment = market.comment(who if name in WRITERS else SP, **SHARED)
    [notification] = market.get(SP if name == "SO" else SO, "notification?order=id.desc&limit=1")
    reader = {"SP": SO, "SO": SP}.get(name, who)
    needed = {APPLICATION: 1, "content": "New"}
    for caller, method, path, row, base, writable, writers in [
        (who, "POST", COMMENTS, comment, needed, [APPLICATION, "visibility", "content"], WRITERS),
        (
            who,
            "PATCH",
            f"{COMMENTS}/{comment['id']}",
            comment,
            {},
            ["visibility", "content"],
            WRITERS,
        ),
        (
            reader,
            "PATCH",
            f"notification/{notification['id']}",
            notification,
            {},
            ["acknowledged"],
            ("SO", "SP"),
        ),
    ]:
        for field, value in row.items():
            reply = market.call(caller, method, path, base | {field: value})
            if name in writers and field in writable:
                assert reply.status_code in (200, 201), (path, field)
            else:
                assert reply.status_code == (401 if name == "ANON" else 403), (path, field)
                assert name not in writers or field in reply.json["message"]


@pytest.mark.parametrize("resource", [END_USERS, BRPS, HISTORY, "notice", "event"])
def test_the_other_resources_take_no_writes(market, resource):
    reply = market.call(FISO, "POST", resource, {})
    assert (reply.status_code, reply.json["code"]) == (405, "HTTP405")
