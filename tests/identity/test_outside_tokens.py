"""An outside issuer's tokens at the API."""

import base64
import hmac
import json
import secrets
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from gateway.store.journal import JournalFilter
from tests.support.api import Api, envelope
from tests.support.estonia import ALPHA, BETA, CHANGE
from tests.support.issuer import AUDIENCE, CLIENT_ID, pem


def ask(api, token, path=CHANGE, body="{}", **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return api.http.post(path, data=body, headers=headers | {"Authorization": f"Bearer {token}"})


def journaled(api, reply):
    entries = api.gateway.journal.find(JournalFilter([reply.headers["x-trace-id"]]))
    return next((each.party, each.person) for each in entries if not each.hub)


def test_a_bound_subject_is_answered_on_every_route_and_named(outside, issuer, bind):
    bind("--subject", "kai")
    bind("--subject", "robot", role="operator", party=None)
    reply = ask(outside, token := issuer.token(email="kai@brp.example"))
    assert (reply.json, journaled(outside, reply)) == ([], (ALPHA, "kai@brp.example (kai)"))
    soap = envelope("<GetBalanceSettlementPointChanges/>")
    assert ask(outside, token, "/soap", soap).status_code == 200
    for subject, status in [("robot", 200), ("kai", 403)]:
        bearer = {"Authorization": f"Bearer {issuer.token(sub=subject)}"}
        assert outside.http.get("/metrics", headers=bearer).status_code == status
    assert outside.change("2026-07-01") == []  # The gateway's own tokens go on working.


@pytest.mark.parametrize(
    ("wrong", "status", "words"),
    [
        ({"iss": "https://other.example"}, 401, "another issuer"),
        ({"iss": None}, 401, "not valid"),
        ({"aud": "urn:other"}, 401, "audience must be"),
        ({"aud": None}, 401, "aud"),
        ({"signer": "second"}, 401, "no key that"),
        ({"kid": "second"}, 401, "no key that"),
        ({"exp": 1}, 401, "expired"),
        ({"exp": None}, 401, "needs exp"),
        ({"exp": "9999999999"}, 401, "needs exp"),
        ({"exp": float("inf")}, 401, "needs exp"),
        ({"nbf": 9e9}, 401, "not valid yet"),
        ({"sub": None}, 401, "no subject"),
        ({"sub": "Kai"}, 403, "No client is bound"),
        ({"sub": "ka\0i", "groups": [{"kai": 1}, "kai"]}, 403, "No client is bound"),
        # ID tokens, as the standard, Keycloak and Entra ID make them, and a logout token.
        ({"aud": CLIENT_ID, "nonce": "n"}, 401, "audience must be"),
        ({"nonce": "n"}, 401, "an ID token"),
        ({"at_hash": "h"}, 401, "an ID token"),
        ({"typ": "ID", "azp": CLIENT_ID}, 401, "an ID token"),
        ({"aud": [AUDIENCE, CLIENT_ID], "azp": CLIENT_ID}, 401, "an ID token"),
        ({"events": {}}, 401, "an ID token"),
    ],
    ids=str,
)
def test_a_wrong_token_is_refused(outside, issuer, bind, wrong, status, words):
    bind("--subject", "kai")
    reply = ask(outside, issuer.token(**wrong))
    assert (reply.status_code, words in reply.json["cause"]["message"]) == (status, True)


@pytest.mark.parametrize(
    "claims",
    [
        {"header": {"typ": "at+jwt"}},
        {"typ": "Bearer", "nonce": "as an older Keycloak has", "aud": [AUDIENCE, "account"]},
        {"aud": [AUDIENCE, CLIENT_ID], "scp": "read"},
    ],
)
def test_each_issuers_kind_of_access_token_is_accepted(outside, issuer, bind, claims):
    bind("--subject", "kai")
    assert ask(outside, issuer.token(**claims)).status_code == 200


@pytest.mark.any_database
def test_dexs_tokens_are_accepted_only_if_another_client_asked_for_them(outside, issuer, bind):
    bind("--subject", "kai")
    for claims in ({}, {"nonce": "n"}):
        assert ask(outside, issuer.dex_token("job", AUDIENCE, **claims)).status_code == 200
    assert ask(outside, issuer.dex_token("job", AUDIENCE, c_hash="h")).status_code == 401
    for clients in [
        (AUDIENCE,),
        (AUDIENCE, "job"),
        (CLIENT_ID, AUDIENCE),
        ("job", AUDIENCE, CLIENT_ID),
    ]:
        reply = ask(outside, issuer.dex_token(*clients))
        advice = f"the scope audience:server:client_id:{AUDIENCE}"
        assert (reply.status_code, advice in reply.json["cause"]["message"]) == (401, True)


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("name", "claims"),
    [
        ("roles", {"roles": ["alpha"]}),
        ("realm_access.roles", {"realm_access": {"roles": ["alpha"]}}),
        ("https://brp.example/groups", {"https://brp.example/groups": ["alpha"]}),
    ],
)
def test_groups_are_read_from_the_configured_claim_alone(outside, issuer, bind, name, claims):
    bind("--group", "alpha")
    with Api(outside.database_url, **issuer.settings, oidc_groups_claim=name) as api:
        assert ask(api, issuer.token(**claims)).status_code == 200
        reply = ask(api, issuer.token(groups=["alpha"], realm_access="alpha"))
    assert (reply.status_code, f"listed none in '{name}'" in reply.text) == (403, True)


@pytest.mark.any_database
def test_the_refusal_says_when_entra_id_has_left_the_groups_out(outside, issuer):
    for claims in ({"_claim_names": {"groups": "src1"}}, {"hasgroups": True}):
        assert "past 200 groups" in ask(outside, issuer.token(**claims)).text


def test_only_the_keys_algorithm_is_accepted(outside, issuer, bind):
    bind("--subject", "kai")
    claims = issuer.token().split(".")[1]

    def encoded(data):
        return base64.urlsafe_b64encode(data).rstrip(b"=").decode()

    for algorithm in ("none", "HS256", "ES256", ["RS256"]):
        signed = f"{encoded(json.dumps({'alg': algorithm, 'kid': 'first'}).encode())}.{claims}"
        signature = hmac.digest(pem("first").encode(), signed.encode(), "sha256")
        for token in (f"{signed}.", f"{signed}.{encoded(signature)}", "ü", "a.b.c"):
            assert ask(outside, token).status_code == 401


def test_groups_and_the_choice_among_several(outside, issuer, bind):
    bind("--group", "alpha-analysts")
    of_beta = bind("--group", "beta-analysts", party=BETA)
    bind("--subject", "kai")
    one = ask(outside, issuer.token(sub="mai", groups="beta-analysts"))
    assert journaled(outside, one) == (BETA, "mai")
    assert ask(outside, issuer.token(groups=["alpha-analysts", "others"])).status_code == 200
    both = issuer.token(groups=["beta-analysts"])
    undecided = ask(outside, both)
    assert (undecided.status_code, of_beta in undecided.text) == (403, True)
    assert journaled(outside, ask(outside, both, x_client_id=of_beta))[0] == BETA
    assert journaled(outside, ask(outside, both, x_market_participant_eic=ALPHA))[0] == ALPHA
    assert journaled(outside, ask(outside, issuer.token(), x_client_id=of_beta))[0] == ALPHA


def test_a_revoked_binding_and_another_issuers_are_refused(outside, issuer, bind, run):
    bind("--subject", "kai", to="https://earlier.example")
    assert ask(outside, issuer.token()).status_code == 403
    client_id, token = bind("--subject", "kai"), issuer.token()
    assert ask(outside, token).status_code == 200
    assert outside.log_in((client_id, "")).status_code == 401
    run("client", "revoke", client_id)
    time.sleep(1)
    assert ask(outside, token).status_code == 403


def test_keys_rotate_and_unknown_ones_do_not_hammer_the_issuer(outside, issuer, bind):
    bind("--subject", "kai")
    assert ask(outside, issuer.token()).status_code == 200
    issuer.keys = ["first", "second"]
    assert ask(outside, issuer.token("second")).status_code == 200
    outside.now += timedelta(seconds=11)
    made_up = [issuer.token(secrets.token_hex(4), "first") for _ in range(30)]
    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(lambda each: ask(outside, each).status_code, made_up)) == {401}
    assert issuer.calls.count("jwks") == 3
    issuer.keys = ["second"]
    outside.now += timedelta(minutes=5)
    assert [ask(outside, issuer.token(each)).status_code for each in ("first", "second")] == [
        401,
        200,
    ]


def test_known_keys_work_while_it_is_down_in_every_worker(outside, issuer, bind):
    bind("--subject", "kai")
    issuer.is_down = True
    replies = [ask(outside, issuer.token()) for _ in range(3)]
    assert {(each.status_code, each.headers["Retry-After"]) for each in replies} == {(503, "10")}
    assert len(issuer.calls) == 1
    issuer.is_down, outside.now = False, outside.now + timedelta(seconds=10)
    assert ask(outside, issuer.token()).status_code == 200
    issuer.is_down, outside.now = True, outside.now + timedelta(days=2)
    with Api(outside.database_url, **issuer.settings) as another:
        another.now = outside.now
        assert {ask(each, issuer.token()).status_code for each in (outside, another)} == {200}
    assert len(issuer.calls) == 4


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ({"issuer": "https://other.example"}, "calls itself 'https://other.example'"),
        ({"jwks_uri": "file:///keys"}, "is no https address"),
    ],
)
def test_a_wrong_discovery_document_is_not_used(outside, issuer, run, document, words):
    settings = {f"GATEWAY_{name.upper()}": value for name, value in issuer.settings.items()}
    assert "ok    issuer" in run("doctor", **settings).stdout
    issuer.document = document
    assert ask(outside, issuer.token()).status_code == 503
    assert words in run("doctor", **settings).stdout


def test_without_the_settings_no_outside_token_is_taken(api, issuer, bind, run):
    issuer.now = lambda: api.now
    bind("--subject", "kai")
    assert (ask(api, issuer.token()).status_code, issuer.calls) == (401, [])
    assert api.http.get("/console/sign-on").status_code == 404
    half = run("client", "list", GATEWAY_OIDC_ISSUER=issuer.url)
    assert "GATEWAY_OIDC_AUDIENCE is needed" in half.output
