"""What Estfeed may answer, scripted with `responses`."""

import json
import time
from urllib.parse import parse_qs

import pytest
import requests

from gateway.model.problem import SetupError
from tests.support.api import Api
from tests.support.estfeed import (
    HUB,
    JULY,
    LONG_DAY,
    NEW_YEAR,
    OURS,
    SETTINGS,
    TOKEN,
    draft_item,
    envelope,
    failure,
    page,
    supplied,
)
from tests.support.estonia import (
    ALPHA,
    BETA,
    ROOT,
    SEARCH,
    SOUTH,
    SUN,
    YEAR,
    point,
)


def test_each_call_has_its_context_and_its_own_headers(brp_api, hub):
    hub.script(page(0, 2, *OURS[:4]), page(1, 2, *OURS[4:]))
    assert brp_api.search() == OURS
    [login], (first, second) = hub.requests(TOKEN), hub.requests()
    assert parse_qs(login.body.decode()) == {
        "grant_type": ["client_credentials"],
        "scope": ["openid"],
        "client_id": ["id"],
        "client_secret": ["hunter2"],
    }
    assert json.loads(first.body)["marketParticipantContext"] == {
        "marketParticipantIdentification": ALPHA,
        "marketParticipantRole": "OPEN_SUPPLIER",
        "commodityType": "ELECTRICITY",
    }
    assert [json.loads(each.body).get("pagination") for each in (first, second)] == [
        None,
        {"page": 1, "pageSize": 4},
    ]
    assert first.headers["x-document-identification"] != second.headers["x-document-identification"]
    assert first.headers["x-document-date-time"] == "2026-07-01T09:00:00Z"


@pytest.mark.parametrize(("expires_in", "refusals"), [(300, [{"status": 401}]), (0, [])])
def test_a_token_that_expires_mid_paging_is_renewed(brp_api, hub, expires_in, refusals):
    tokens = [{"json": {"access_token": each, "expires_in": expires_in}} for each in ("t1", "t2")]
    hub.script(page(0, 2, *OURS[:3]), *refusals, page(1, 2, *OURS[3:]), tokens=tokens)
    assert brp_api.search() == OURS
    assert [each.headers["Authorization"][-2:] for each in hub.requests()] == ["t1"] * (
        1 + len(refusals)
    ) + ["t2"]


def test_a_second_401_is_a_failure(brp_api, hub):
    hub.script({"status": 401})
    assert ("401" in failure(brp_api), len(hub.requests())) == (True, 2)


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("answer", "words", "is_retried"),
    [
        (
            {"status": 401, "json": {"error": "unauthorized_client"}},
            "refused the gateway's credentials",
            False,
        ),
        ({"status": 503, "body": "<html>"}, "token service answered with HTTP status 503", True),
        (
            {"body": requests.ConnectionError()},
            "connection to Estfeed's token service failed",
            True,
        ),
        ({"body": "<html>"}, "answered with no token", False),
        ({"json": {"access_token": "a\r\nb"}}, "answered with no token", False),
    ],
)
def test_a_token_service_that_is_down_is_distinguished_from_wrong_credentials(
    brp_api, hub, answer, words, is_retried
):
    hub.script(tokens=[answer])
    assert words in failure(brp_api)
    assert (len(hub.requests(TOKEN)) > 1) == is_retried


def test_retry_after_is_waited_out_if_it_fits_the_deadline(brp_api, hub, monkeypatch):
    pauses = []
    monkeypatch.setattr(time, "sleep", pauses.append)
    hub.script(*({"status": 429, "headers": {"Retry-After": each}} for each in ("1", "120")))
    reply = brp_api.post(SEARCH, YEAR)
    assert (reply.status_code, reply.headers["Retry-After"], pauses, len(hub.requests())) == (
        502,
        "120",
        [1],
        2,
    )


@pytest.mark.parametrize("body", ["", "<html><h1>Oops</h1></html>", "[]"])
@pytest.mark.any_database
@pytest.mark.parametrize(
    ("status", "is_retried"),
    [
        (429, True),
        (502, True),
        (503, True),
        (504, True),
        (400, False),
        (404, False),
        (500, False),
        (302, False),
    ],
)
def test_a_reply_is_judged_by_its_status_before_its_body(brp_api, hub, body, status, is_retried):
    hub.script(
        {"status": status, "body": body, "headers": {"Location": f"{HUB}/login"}}, {"json": OURS}
    )
    assert brp_api.search() == OURS if is_retried else str(status) in failure(brp_api)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("status", [400, 403, 500])
def test_the_hubs_code_and_trace_id_are_shown(brp_api, hub, status, version):
    answer = envelope("technical.general", status=status)
    hub.script(answer if version == 1 else answer | {"json": answer["json"]["cause"]})
    assert f"{status} (code opp.error.technical.general, traceId f00d)" in failure(brp_api)


def corrupted(**changes):
    return json.dumps([OURS[0], OURS[1] | changes])


UNUSABLE = {
    "cut": json.dumps(OURS)[:-1],
    "cut in a wrapper": json.dumps({"points": OURS})[:-1],
    "empty": "",
    "a login page": "<html></html>",
    "null": "null",
    "no list": json.dumps({"error": "maintenance"}),
    "an error beside an empty list": json.dumps({"error": "maintenance", "details": []}),
    "an error beside a page": json.dumps(page(0, 1, *OURS)["json"] | {"errors": ["shard 2"]}),
    "an empty list of anything": json.dumps({"warnings": []}),
    "paging of an unknown kind": json.dumps({"points": OURS, "nextCursor": "abc"}),
    "paging with no totals": json.dumps({"points": OURS, "pagination": {"page": 0}}),
    "totals that are no numbers": json.dumps(page(0, "many", *OURS)["json"]),
    "two lists": json.dumps(page(0, 1, *OURS[:3])["json"] | {"removed": OURS[3:]}),
    "other names": json.dumps({"points": [{"eic": point(1)}], "warnings": []}),
    "an item with no point": corrupted(meterEic=None),
    "a bad date": corrupted(dateEnd="soon"),
    "an end before the start": corrupted(dateEnd="2020-01-01T00:00Z"),
    "an unknown code": json.dumps([draft_item(1, (SUN, "OPEN_SUPPLY", JULY))]),
    "two suppliers": json.dumps([draft_item(1, (SUN, "SUPPLY", JULY), (BETA, "SUPPLY", NEW_YEAR))]),
    "somebody else's point": json.dumps([draft_item(1, (BETA, "PORTFOLIO_SUPPLIER", JULY))]),
    "two items that contradict each other": corrupted(meterEic=OURS[0]["meterEic"]),
}


@pytest.mark.any_database
@pytest.mark.parametrize("name", UNUSABLE)
def test_a_reply_that_is_cut_or_cannot_be_mapped_is_never_data(brp_api, hub, name):
    hub.script({"body": UNUSABLE[name]})
    assert "Estfeed's reply" in failure(brp_api)


SAME = {
    "a byte-order mark": [{"body": json.dumps(OURS).encode("utf-8-sig")}],
    "unknown attributes": [
        {
            "json": page(0, 1, *(each | {"new": [{}]} for each in OURS))["json"]
            | {"notes": [{"a": 1}]}
        }
    ],
    "another order": [{"json": OURS[::-1]}],
    "a wrapper around the list alone": [{"json": {"data": OURS}}],
    "an item twice in a list with no counts": [{"json": [*OURS, OURS[0]]}],
    "the page count in a header": [
        {"json": part, "headers": {"x-total-pages": "2"}} for part in (OURS[:3], OURS[3:])
    ],
    "a dropped connection": [{"body": requests.ConnectionError()}, {"json": OURS}],
    "a supplier that should be hidden": [
        {
            "json": [
                each
                if each["inSupplyChain"]
                else each
                | {
                    "serviceProviders": [
                        *each["serviceProviders"],
                        {"serviceProviderEic": SUN, "agreementType": "SUPPLY"},
                    ]
                }
                for each in OURS
            ]
        }
    ],
}


@pytest.mark.parametrize("name", SAME)
def test_these_change_nothing(brp_api, hub, name):
    hub.script(*SAME[name])
    assert brp_api.search() == OURS


def test_a_hub_that_ignores_the_page_asked_for_is_a_failure(brp_api, hub):
    hub.script(page(0, 2, *OURS[:3]))
    assert "page" in failure(brp_api)


def test_a_wrong_check_character_is_passed_on(brp_api, hub):
    hub.script({"json": [supplied(1, JULY) | {"meterEic": "38ZEE-POINT1---A"}]})
    assert brp_api.search()[0]["meterEic"] == "38ZEE-POINT1---A"


def test_the_drafts_timeline_is_cut_at_every_nested_date_around_a_25_hour_day(brp_api, hub):
    next_day = "2026-10-25T22:00:00Z"
    flipping = draft_item(
        2,
        (ALPHA, "PORTFOLIO_SUPPLIER", JULY),
        (SUN, "SUPPLY", LONG_DAY),
        (BETA, "PORTFOLIO_SUPPLIER", LONG_DAY),
        (SUN, "AGGREGATION", next_day),
    )
    hub.script(
        {"json": [supplied(1, "2026-10-25T00:00+03:00", "2026-10-26T00:00+02:00"), flipping]}
    )

    def changes(day):
        return [
            (
                each["meterEic"],
                each["balanceStateAction"],
                each["inSupplyChain"],
                each["dateStart"],
                each.get("dateEnd"),
            )
            for each in brp_api.change(day)
        ]

    assert changes("2026-10-24") == []
    assert changes("2026-10-25") == [
        (point(1), "ADDED", True, LONG_DAY, next_day),
        (point(2), "REMOVED", False, JULY, LONG_DAY),
        (point(2), "ADDED", True, LONG_DAY, None),
    ]
    assert changes("2026-10-26") == [(point(1), "REMOVED", True, LONG_DAY, next_day)]
    roles = [
        (each["serviceProviderRole"], each["serviceProviderEic"])
        for each in brp_api.search()[0]["serviceProviders"]
    ]
    assert roles == [
        ("GRID_OPERATOR", SOUTH),
        ("GRID_OPERATOR_BRP", BETA),
        ("OPEN_SUPPLIER", SUN),
        ("OPEN_SUPPLIER_BRP", ALPHA),
    ]


@pytest.fixture
def remapped(tmp_path, database_url):
    def open_with(*replacements):
        text = (ROOT / "mappings/estonia/estfeed.yaml").read_text()
        for old, new in replacements:
            text = text.replace(old, new)
        (tmp_path / "estfeed.yaml").write_text(text)
        return Api(database_url, **SETTINGS, mappings_dir=tmp_path)

    return open_with


def test_a_hub_with_other_names_needs_only_another_mapping_file(remapped, hub):
    text = json.dumps(
        [
            {k: v for k, v in each.items() if k != "meterEic"}
            | {"meteringPoint": {"eic": each["meterEic"]}}
            for each in OURS
        ]
    )
    hub.script(
        {"body": text.replace("dateStart", "validFrom").replace('"SUPPLY"', '"OPEN_SUPPLY"')}
    )
    edits = [
        ("meterEic:", "meteringPoint.eic:"),
        ("dateStart:", "validFrom:"),
        ("other_codes: {}", "other_codes: {OPEN_SUPPLY: SUPPLY}"),
    ]
    with remapped(*edits) as brp_api:
        assert brp_api.search() == OURS


def test_a_list_with_no_paging_is_accepted_once_the_mapping_names_it(remapped, hub):
    hub.script({"json": {"data": OURS, "version": 2}})
    with remapped(("  reply:\n", "  reply:\n    data: whole_list\n")) as brp_api:
        assert brp_api.search() == OURS


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ((": point\n", ": meter\n"), "meter is none of"),
        (("meterEic:", "#"), "nothing leads to point"),
        (("dateEnd: end", "dateStart: end"), r"line \d+: dateStart is given twice"),
    ],
)
def test_a_mistake_in_the_mapping_is_named_at_start(remapped, edit, words):
    with pytest.raises(SetupError, match=words):
        remapped(edit)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"estfeed_party": ""}, "GATEWAY_ESTFEED_PARTY is needed"),
        ({"estfeed_token_url": "http://hub.invalid/token"}, "must start with https"),
        ({"mappings_dir": ROOT / "docs"}, "has no estfeed"),
    ],
)
def test_the_settings_are_checked_at_start(database_url, changes, words):
    with pytest.raises(SetupError, match=words):
        Api(database_url, **SETTINGS | changes)
