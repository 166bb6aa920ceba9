"""The console's single sign-on, and signing out."""

from datetime import timedelta

import pytest

from gateway.model.problem import SetupError
from gateway.settings import Settings
from gateway.store.journal import JournalFilter
from tests.support.api import Api
from tests.support.console import csrf, sign_in
from tests.support.estonia import ALPHA, BETA, CHANGE
from tests.support.issuer import AUDIENCE, SECRET

PAGE = "/console/inspect"


def sign_on(browser, issuer, **changed):
    answer = issuer.approve(browser.get("/console/sign-on").location) | changed
    return browser.get("/console/callback", query_string={k: v for k, v in answer.items() if v})


def test_the_journal_names_the_person_and_keeps_no_credential(outside, issuer, bind, run):
    bind("--subject", "kai")
    assert sign_on(outside.http, issuer).location == "/console"
    assert f"kai.kask · {ALPHA}" in outside.http.get(PAGE).text
    traces = [each.trace_id for each in outside.gateway.journal.find(JournalFilter())]
    entries = list(outside.gateway.journal.find(JournalFilter(traces), bodies=True))
    assert {each.route for each in entries if each.person == "kai.kask (kai)"} == {
        "/console/callback",
        PAGE,
    }
    assert [each for each in ("a-code", "eyJ", "opaque", SECRET) if each in repr(entries)] == []


@pytest.mark.parametrize(
    ("answer", "claims", "status", "words"),
    [
        ({"state": "another"}, {}, 401, "not begun here"),
        ({"state": None}, {}, 401, "not begun here"),
        ({"iss": "https://other.example"}, {}, 401, "another issuer"),
        ({"code": None, "error": "<b>denied"}, {}, 401, "&lt;b&gt;denied"),
        ({}, {"nonce": "another"}, 401, "nonce"),
        ({}, {"nonce": None}, 401, "nonce"),
        ({}, {"iss": "https://other.example"}, 401, "another issuer"),
        ({}, {"aud": AUDIENCE}, 401, "audience"),
        ({}, {"azp": "another"}, 401, "another client"),
        ({}, {"signer": "second"}, 401, "no key"),
        ({}, {"exp": 1}, 401, "expired"),
        ({}, {"sub": "mai"}, 401, "another subject"),
        ({}, {"sub": "mai", "groups": []}, 403, "No client is bound to the subject &#39;mai"),
    ],
    ids=str,
)
def test_a_wrong_answer_signs_nobody_in(outside, issuer, bind, answer, claims, status, words):
    bind("--subject", "kai")
    issuer.id_claims = claims
    reply = sign_on(outside.http, issuer, **answer)
    assert (reply.status_code, words in reply.text) == (status, True)
    assert outside.http.get(PAGE).location == "/console/sign-in"


def test_an_answer_works_once_in_the_browser_that_asked_and_not_for_long(outside, issuer, bind):
    bind("--subject", "kai")
    browser, other = (outside.http.application.test_client() for _ in range(2))
    other.get("/console/sign-on")
    answer = issuer.approve(browser.get("/console/sign-on").location)
    statuses = [
        each.get("/console/callback", query_string=answer) for each in (other, browser, browser)
    ]
    assert [each.status_code for each in statuses] == [401, 303, 401]
    answer = issuer.approve(browser.get("/console/sign-on").location)
    outside.now += timedelta(minutes=10)
    assert browser.get("/console/callback", query_string=answer).status_code == 401


def test_someone_with_several_bindings_chooses_one_of_their_own(outside, issuer, bind):
    bind("--subject", "kai")
    of_beta = bind("--group", "beta", "--name", "Beta's analysts", party=BETA)
    anothers = bind("--subject", "mai", role="operator", party=None)
    issuer.user_info |= {"groups": ["beta"]}
    browser = outside.http
    page = browser.get(sign_on(browser, issuer).location)
    assert (page.text.count('name="client_id"'), "Beta&#39;s analysts" in page.text) == (2, True)
    for chosen, status in [(anothers, 303), (of_beta, 200)]:
        browser.post("/console/choose", data={"csrf": csrf(page), "client_id": chosen})
        assert browser.get(PAGE).status_code == status
    assert f"kai.kask · {BETA}" in browser.get(PAGE).text


def follow(browser, issuer):
    """Sign on, going back to the provider as often as the gateway says."""
    reply = browser.get("/console/sign-on")
    while (reply.location or "").startswith(issuer.url):
        reply = browser.get("/console/callback", query_string=issuer.approve(reply.location))
    return reply


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("allowed", "attempts", "status"),
    [
        ("openid profile email groups", 1, 303),
        ("openid profile email", 2, 303),
        ("openid groups", 3, 303),
        ("openid", 4, 303),
        ("other", 4, 401),
    ],
)
def test_fewer_scopes_are_asked_for_if_some_are_refused(
    outside, issuer, bind, allowed, attempts, status
):
    bind("--subject", "kai")
    issuer.document = {"scopes_supported": ["openid", "groups", "email", "profile", "phone"]}
    issuer.client_scopes = set(allowed.split())
    assert (follow(outside.http, issuer).status_code, len(issuer.asked_scopes)) == (
        status,
        attempts,
    )
    assert issuer.asked_scopes[-1] == allowed.replace("other", "openid")
    assert outside.http.get(PAGE).status_code == (200 if status == 303 else 303)


@pytest.mark.any_database
def test_the_operator_chooses_the_scopes_and_the_claim(outside, issuer, bind):
    bind("--group", "alpha")
    chosen = {"oidc_scopes": "profile, roles", "oidc_groups_claim": "roles"}
    issuer.id_claims, issuer.user_info = {"groups": []}, {"sub": "kai", "roles": ["alpha"]}
    with Api(outside.database_url, **issuer.settings, **chosen) as api:
        assert follow(api.http, issuer).location == "/console"
        issuer.client_scopes = {"openid", "profile"}
        reply = follow(api.http, issuer)
    assert (reply.status_code, "GATEWAY_OIDC_SCOPES chooses" in reply.text) == (401, True)
    assert issuer.asked_scopes == ["openid profile roles"] * 2
    with pytest.raises(SetupError, match="GATEWAY_OIDC_SCOPES must be scopes"):
        Settings.parse({"GATEWAY_OIDC_SCOPES": '["profile"]'})


def test_groups_that_cannot_be_read_are_not_taken_as_none(outside, issuer, bind):
    bind("--group", "alpha")
    issuer.user_info = None
    assert sign_on(outside.http, issuer).status_code == 502
    bind("--subject", "kai")
    assert sign_on(outside.http, issuer).status_code == 303


@pytest.mark.parametrize("kind", ["secret", "sign-on"])
def test_signing_out_ends_that_session_on_every_server(outside, issuer, bind, kind):
    bind("--subject", "kai")
    credentials = outside.credentials()
    one, two = (outside.http.application.test_client() for _ in range(2))
    for browser in (one, two):
        sign_in(browser, credentials) if kind == "secret" else sign_on(browser, issuer)
    token = one.get_cookie("gateway_session", path="/console").value
    assert (
        outside.http.post(CHANGE, headers={"Authorization": f"Bearer {token}"}).status_code == 401
    )
    one.post("/console/sign-out", data={"csrf": csrf(one.get(PAGE))})
    with Api(outside.database_url) as another:
        for api, copy in [(outside, token), (another, token), (another, f"{token}=")]:
            api.http.set_cookie("gateway_session", copy, path="/console")
            assert api.http.get(PAGE).location == "/console/sign-in"
    assert two.get(PAGE).status_code == 200
