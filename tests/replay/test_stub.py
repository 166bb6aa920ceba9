"""`sandbox --stub`."""

import json
from datetime import UTC, datetime

import pytest

from gateway.messages.loader import built_in_catalogue
from gateway.replay.exchanges import read_scenario
from gateway.replay.sandbox.stub import Stub
from tests.support.estonia import CHANGE, SEARCH, YEAR, many_points


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def stub_of(tmp_path, warnings):
    def stub_of(*exchanges):
        file = tmp_path / "traffic.yaml"
        if exchanges:
            file.write_text(json.dumps({"exchanges": exchanges}))
        return Stub(read_scenario(file), built_in_catalogue(), warnings.append).app().test_client()

    return stub_of


def exchange(path, sent=None, method="POST", name=None, **reply):
    request = {"method": method, "path": path, "body" if isinstance(sent, str) else "json": sent}
    return {"name": name, "request": request, "reply": {"status": 200} | reply}


def test_exported_traffic_answers_as_the_gateway_did(api, run, stub_of):
    api.now = datetime.now(UTC)  # The command exports no entry that is too old by its own clock.
    api.load(many_points(2))
    requests = [(SEARCH, YEAR), (CHANGE, {"updatePeriodStart": "2026-01-01"}), (SEARCH, {})]
    recorded = [api.post(path, body) for path, body in requests]
    assert run("journal", "export", "traffic.yaml").exit_code == 0
    http = stub_of()
    assert http.post("/oauth/token", auth=("anyone", "anything")).json["access_token"]
    for (path, body), then in zip(requests, recorded, strict=True):
        now = http.post(path, json=body)
        assert (now.status_code, now.json, now.mimetype) == (
            then.status_code,
            then.json,
            then.mimetype,
        )
        assert now.headers.get("x-revision") == then.headers.get("x-revision")
    assert http.get("/sandbox").json["unmatched"] == []


def test_several_that_match_answer_in_order_until_a_reset(stub_of):
    http = stub_of(*(exchange("/a", {}, json=n) for n in (1, 2)), exchange("/b", {}, json=9))
    assert [http.post(path, json={}).json for path in ("/a", "/b", "/a", "/a")] == [1, 9, 2, 2]
    http.post("/sandbox/reset")
    assert http.post("/a", json={}).json == 1


def test_a_request_is_compared_as_replay_compares(stub_of):
    period = {"periodStart": "2026-07-01T00:00:00Z", "periodEnd": "2026-07-02T00:00:00Z"}
    http = stub_of(
        exchange(SEARCH, period, json=[]),
        exchange("/x", "<a xmlns='urn:a'><b>1</b></a>", body="<ok/>"),
        exchange("/rows?a=1&b=x%20y", method="GET", body="a,b"),
    )
    elsewhere = {"periodEnd": "2026-07-02T03:00:00+03:00", "periodStart": period["periodStart"]}
    replies = [
        http.post(SEARCH, json=elsewhere),
        http.post("/x", data="<p:a xmlns:p='urn:a'> <p:b>1</p:b> </p:a>"),
        http.get("/rows?b=x+y&a=1"),
    ]
    assert [each.mimetype for each in replies] == [
        "application/json",
        "application/xml",
        "text/plain",
    ]
    assert [each.status_code for each in replies] == [200] * 3
    assert http.post("/x", data="<a><b>1</b></a>").status_code == 404
    assert "query.a: expected" in http.get("/rows?b=x+y&a=2").text


def test_any_other_request_is_told_its_difference_and_listed(stub_of):
    http = stub_of(
        exchange("/other", {"a": 1, "b": 3}, name="Elsewhere"),
        exchange("/a", {"a": 5, "b": 5}, name="Far"),
        exchange("/a", {"a": 1, "b": 2}, name="Near"),
    )
    reply = http.post("/a", json={"a": 1, "b": 3})
    assert reply.status_code == 404
    assert "The nearest is 'Near': body.b: expected 2, got 3" in reply.json["cause"]["message"]
    listed = {"method": "POST", "path": "/a", "nearest": "Near"}
    assert http.get("/sandbox").json["unmatched"] == [
        listed | {"differences": ["body.b: expected 2, got 3"]}
    ]


def test_captures_and_variables_are_filled_in(stub_of, warnings, monkeypatch):
    monkeypatch.setenv("KEY", "hunter2")
    http = stub_of(
        exchange(
            "/rows", {}, json={"id": 7}, capture={"id": {"json": "$.id"}, "no": {"header": "a"}}
        ),
        exchange("/rows/${id}", {"key": "${env:KEY}"}, json={"id": "${id}"}),
        exchange("/rows/${no}", {}, name="Unfilled"),
    )
    assert http.post("/rows/7", json={"key": "hunter2"}).json == {"id": 7}
    assert "hunter2" not in http.post("/rows/7", json={"key": "guess"}).text
    assert [each.split(":")[0] for each in warnings] == ["'Unfilled' is not served"]


def test_a_reply_that_was_not_kept_is_not_given_as_empty(stub_of):
    reply = stub_of(exchange("/long", {}, sha256="0" * 64)).post("/long", json={})
    assert (reply.status_code, "too long to keep" in reply.text) == (503, True)
