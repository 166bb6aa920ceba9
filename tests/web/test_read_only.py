"""A read-only client may ask all that its role may, and change nothing."""

import json

from gateway.model.party import Caller
from tests.support.api import elements, envelope, ok
from tests.support.estonia import ALPHA, CLOSE, CLOSINGS, SEARCH, UPLOAD, YEAR, many_points
from tests.support.norway import APPLICATION, COMMENTS, SO, SP

REFUSAL = "This client is read-only, and may change nothing"


def reader(api, party, role):
    credentials = api.gateway.clients.add(Caller(role, party), is_read_only=True)
    return {"Authorization": f"Bearer {api.log_in(credentials).json['access_token']}"}


def assert_refused(reply):
    assert REFUSAL in reply.text
    assert reply.status_code == 403


def test_the_command_adds_and_lists_one(run):
    run("client", "add", "--role", "operator")
    run("client", "add", "--role", "operator", "--read-only")
    run("client", "add", "--role", "operator", "--read-only", "--group", "analysts")
    listed = map(json.loads, run("client", "list").stdout.splitlines())
    assert [each.get("read_only") for each in listed] == [None, True, True]


def test_a_brp_asks_but_closes_nothing(api):
    api.load(many_points(1))
    headers = reader(api, ALPHA, "OPEN_SUPPLIER")
    assert len(ok(api.post(SEARCH, YEAR, headers=headers))) == 1

    june = {"month": "2026-06"}
    with_id = {"x-document-identification": "0b2f3c1e-8f55-4f0e-9a55-0a4f6f1d2c3b"}
    assert_refused(api.post(CLOSE, june, headers=headers))
    assert_refused(api.post(CLOSE, june, headers=headers | with_id))
    assert_refused(api.post("/soap", envelope(elements("CloseMonth", june)), headers=headers))
    assert ok(api.post(CLOSINGS, {})) == []


def test_an_operator_previews_but_imports_nothing(api):
    headers = reader(api, None, "operator")
    assert ok(api.upload(many_points(1), f"{UPLOAD}?dryRun=true", headers=headers))["added"] == 6
    assert_refused(api.upload(many_points(1), headers=headers))
    assert list(api.gateway.import_logs.newest_first()) == []
    assert api.load(many_points(1))["added"] == 6


def test_a_norwegian_party_reads_but_writes_no_row(norway):
    norway.comment(SO, visibility="any_involved_party")
    headers = reader(norway.api, *SP)
    before = [norway.get(headers, name) for name in (COMMENTS, "notification")]
    notification = before[1][-1]["id"]

    comment = {APPLICATION: 1, "content": "Hei"}
    assert_refused(norway.call(headers, "POST", COMMENTS, comment))
    assert_refused(
        norway.call(headers, "PATCH", f"notification/{notification}", {"acknowledged": True})
    )
    assert [norway.get(headers, name) for name in (COMMENTS, "notification")] == before
