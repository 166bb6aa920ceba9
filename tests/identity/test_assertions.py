"""FIS's token route, and secrets and keys that rotate."""

import json
import uuid
from datetime import UTC, datetime, timedelta

import jsonschema
import jwt
import pytest
import requests
from authlib.integrations.requests_client import AssertionSession

from gateway.store.journal import JournalFilter
from tests.support.commands import serving
from tests.support.issuer import key, pem, without_none
from tests.support.norway import APPLICATION, COMMENTS, SP
from tests.support.reference import reference

TOKEN, BEARER = "/auth/v1/token", "urn:ietf:params:oauth:grant-type:jwt-bearer"
OWN_PARTY = "no:party:gln:7080009900047:service_provider"
WHO = ("--role", SP[1], "--party", SP[0])


@pytest.fixture
def api(api):
    """On the real clock, as the commands are."""
    api.now = datetime.now(UTC).replace(microsecond=0)
    return api


@pytest.fixture
def key_file(tmp_path):
    def key_file(name, is_private=False):
        (file := tmp_path / f"{name}.pem").write_text(pem(name, is_private))
        return file

    return key_file


@pytest.fixture
def client_id(norway, run, key_file):
    return json.loads(run("client", "add", *WHO, "--public-key", key_file("first")).stdout)[
        "client_id"
    ]


def assertion(api, client_id, signer="first", algorithm="RS256", iat=0, exp=120, **claims):
    now = int(api.now.timestamp())
    usual = {"iss": client_id, "aud": "http://localhost/auth/v1/", "jti": str(uuid.uuid4())}
    times = {
        name: each if each is None else now + each for name, each in [("iat", iat), ("exp", exp)]
    }
    secret = "x" * 32 if algorithm == "HS256" else key(signer)
    return jwt.encode(without_none(usual | times | claims), secret, algorithm)


def redeem(api, text):
    return api.http.post(TOKEN, data={"grant_type": BEARER, "assertion": text})


def as_fis_describes(reply):
    document = json.loads(reference("elhub-flex/auth.openapi.json").read_text())
    described = document["paths"]["/token"]["post"]["responses"][str(reply.status_code)]
    jsonschema.validate(reply.json, document | described["content"]["application/json"]["schema"])
    return reply.json


@pytest.mark.parametrize("more", [{}, {"sub": OWN_PARTY}, {"iat": -10, "exp": 110}, {"iat": 10}])
def test_an_assertion_gives_a_token_once(api, client_id, more):
    first, again = (redeem(api, text) for text in [assertion(api, client_id, **more)] * 2)
    bearer = {"Authorization": f"Bearer {first.json['access_token']}"}
    assert api.http.get("/api/v1/notice", headers=bearer).json[0]["party_id"] == int(SP[0])
    assert "has been used" in again.json["error_description"]
    assert "eyJ" not in repr(list(api.gateway.journal.find(JournalFilter(), bodies=True)))


def test_a_jti_stays_used_for_as_long_as_its_assertion_could_be_valid(api, client_id):
    early = assertion(api, client_id, iat=10, exp=130, jti="once")
    assert redeem(api, early).status_code == 200
    api.now += timedelta(seconds=19)
    assert "has been used" in redeem(api, early).json["error_description"]
    api.now += timedelta(seconds=110)
    assert "has been used" in redeem(api, assertion(api, client_id, jti="once")).text


def test_the_replies_are_as_fis_describes_them(api, client_id):
    first, again = (redeem(api, text) for text in [assertion(api, client_id)] * 2)
    assert "access_token" in as_fis_describes(first)
    assert as_fis_describes(again)["error"] == "invalid_grant"


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"iss": "0" * 20}, "no key"),
        ({"signer": "second"}, "no key"),
        ({"algorithm": "HS256"}, "RS256"),
        ({"algorithm": "RS512"}, "RS256"),
        ({"aud": "http://localhost/auth/v1/token"}, "must be http://localhost/auth/v1/"),
        ({"iat": -11, "exp": 60}, "within 10"),
        ({"iat": 11}, "within 10"),
        ({"iat": None}, "needs iat"),
        ({"exp": 121}, "at most 120"),
        ({"iat": -5, "exp": 0}, "expired"),
        ({"jti": None}, "needs a jti"),
        ({"sub": OWN_PARTY.replace("47", "54")}, "own party"),
        ({"sub": OWN_PARTY.replace("service_provider", "system_operator")}, "own party"),
    ],
    ids=str,
)
def test_a_wrong_assertion_is_refused(api, client_id, wrong, words):
    reply = redeem(api, assertion(api, client_id, **wrong))
    assert (reply.status_code, reply.json["error"]) == (400, "invalid_grant")
    assert words in reply.json["error_description"]


def test_a_revoked_client_and_a_guesser_get_nothing(api, client_id, run):
    assert [redeem(api, "a.b").status_code for _ in range(21)][-2:] == [400, 429]
    assert as_fis_describes(redeem(api, ""))["code"] == "HTTP429"
    assert api.log_in((client_id, "")).status_code == 401
    run("client", "revoke", client_id)
    assert redeem(api, assertion(api, client_id)).status_code == 400


def test_client_credentials_and_then_assuming_the_party(api, norway):
    form = api.credentials(*SP)._asdict() | {"grant_type": "client_credentials"}
    token = as_fis_describes(api.http.post(TOKEN, data=form))["access_token"]
    assert as_fis_describes(api.http.post(TOKEN, data=form | {"client_secret": "x"}))["code"]
    exchange = {
        "grant_type": "urn:ietf:params:oauth:grant-type:token-exchange",
        "actor_token": token,
    }
    own, other = (
        api.http.post(TOKEN, data=exchange | {"scope": f"assume:party:{n}"}) for n in "45"
    )
    assert (as_fis_describes(own)["access_token"], other.status_code) == (token, 400)


@pytest.mark.filterwarnings("ignore:.*(OctKey|implicit key type)")
def test_a_library_that_is_not_ours_signs_in(api, client_id):
    with serving(api.database_url) as server:
        audience = f"{server.url}/auth/v1/"
        session = AssertionSession(
            server.url + TOKEN,
            client_id,
            OWN_PARTY,
            audience,
            key=pem("first", is_private=True),
            header={"alg": "RS256"},
            claims={"jti": str(uuid.uuid4())},
            expires_in=120,
        )
        assert session.get(f"{server.url}/api/v1/notice").json()
        assert requests.get(f"{server.url}/api/v1/notice", timeout=30).status_code == 401


def test_a_rotated_secret_keeps_the_client_and_the_old_one_works_for_a_time(api, norway, run):
    old = json.loads(run("client", "add", *WHO, "--name", "Trading desk").stdout)
    assert json.loads(run("client", "list").stdout.splitlines()[-1])["last_used_at"] is None

    def bearer(credentials):
        token = api.log_in((credentials["client_id"], credentials["client_secret"])).json
        return {"Authorization": f"Bearer {token.get('access_token')}"}

    made = api.http.post(
        f"/api/v1/{COMMENTS}", json={APPLICATION: 1, "content": "a"}, headers=bearer(old)
    )
    new = json.loads(run("client", "rotate", old["client_id"], "--hours", 2).stdout)
    until = datetime.fromisoformat(new["old_works_until"])
    assert timedelta(hours=2) <= until - api.now < timedelta(hours=2, minutes=1)
    for api.now, statuses in [(until - timedelta(seconds=1), [200, 200]), (until, [401, 200])]:
        edits = [
            api.http.patch(made.location, json={"content": "b"}, headers=bearer(e))
            for e in (old, new)
        ]
        assert [each.status_code for each in edits] == statuses
    listed = json.loads(run("client", "list").stdout.splitlines()[-1])
    assert (listed["client_id"], listed["name"]) == (old["client_id"], "Trading desk")
    assert datetime.fromisoformat(listed["last_used_at"]) == until.replace(second=0)


def test_a_key_rotates_too(api, client_id, run, key_file):
    assert "give --public-key" in run("client", "rotate", client_id).output
    assert (
        "secret"
        not in run("client", "rotate", client_id, "--public-key", key_file("second")).stdout
    )
    for later, statuses in [(0, [200, 200]), (25, [400, 200])]:
        api.now += timedelta(hours=later)
        replies = (redeem(api, assertion(api, client_id, each)) for each in ("first", "second"))
        assert [each.status_code for each in replies] == statuses


def test_what_cannot_be_added_or_rotated(run, key_file):
    def add(*options):
        return run("client", "add", "--role", "operator", *options)

    bound = add("--subject", "kai")
    for result, words in [
        (bound, "holds for any"),
        (add("--public-key", key_file("first", is_private=True)), "a private key"),
        (add("--public-key", key_file("short")), "at least 2048 bits"),
        (add("--public-key", __file__), "no public key"),
        (add("--public-key", "missing.pem"), "missing.pem"),
        (add("--subject", "kai", "--group", "all"), "only one of"),
        (add("--group", " "), "one line"),
        (run("client", "rotate", json.loads(bound.stdout)["client_id"]), "nothing to rotate"),
        (run("client", "rotate", "nobody"), "no client 'nobody'"),
    ]:
        assert words in result.output
    assert len(run("client", "list").stdout.splitlines()) == 1
