"""A write that repeats its x-document-identification."""

import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
import requests

from tests.support.api import ok
from tests.support.commands import serving
from tests.support.estonia import CHANGE, SOUTH, UPLOAD, grid, many_points
from tests.support.norway import APPLICATION, COMMENTS, FISO, HISTORY, OTHER_SO, SO, SP

NEW = {APPLICATION: 1, "content": "Hei\r\n", "visibility": "any_involved_party"}


@pytest.fixture
def same_id():
    return {"x-document-identification": str(uuid.uuid4())}


def test_racing_resends_have_one_effect_and_one_answer(norway, same_id):
    api = norway.api
    writes = [
        (UPLOAD, many_points(300), api.bearer(None, "operator")),
        (f"/api/v1/{COMMENTS}", NEW, api.bearer(*SP)),
    ]
    with serving(api.database_url) as server, ThreadPoolExecutor(8) as pool:
        uploads, comments = (
            [
                each.result()
                for each in [
                    pool.submit(
                        requests.post,
                        server.url + path,
                        json=body,
                        headers=who | same_id,
                        timeout=60,
                    )
                    for _ in range(8)
                ]
            ]
            for path, body, who in writes
        )
    for replies, status in [(uploads, 200), (comments, 201)]:
        assert {(each.status_code, each.text) for each in replies} == {(status, replies[0].text)}
        assert sum("x-resend" in each.headers for each in replies) == 7
    assert uploads[0].json()["added"] == 604
    assert (norway.get(FISO, COMMENTS), len(norway.get(SO, "notification"))) == (
        [comments[0].json()],
        1,
    )


def test_a_resend_gets_the_first_answer_and_another_request_gets_409(norway, same_id):
    def send(method, path, body, who=SP):
        return norway.call(who, method, path, body, headers=same_id)

    comment = norway.comment(SP)
    path = f"{COMMENTS}/{comment['id']}"
    assert send("PATCH", path, {"id": 1}).status_code == 403
    first = ok(send("PATCH", path, {"content": "One"}))
    ok(norway.update(SP, comment, content="Two"))
    assert ok(send("PATCH", path, {"content": "One"})) == first
    assert (norway.get(SP, path)["content"], len(norway.get(SP, HISTORY))) == ("Two", 3)
    assert send("PATCH", path, {"content": "Three"}).json["code"] == "HTTP409"
    assert send("PATCH", f"{COMMENTS}/99", {"content": "One"}).status_code == 409
    assert send("POST", COMMENTS, NEW, SO).status_code == 201
    norway.api.now += timedelta(days=31)
    assert send("POST", COMMENTS, NEW).status_code == 201


def test_reads_are_always_answered_afresh(api, same_id):
    api.load(many_points(1))
    body = {"updatePeriodStart": "2026-01-01"}
    assert len(ok(api.post(CHANGE, body, headers=same_id))) == 1
    api.load(many_points(2))
    assert len(ok(api.post(CHANGE, body, headers=same_id))) == 2


@pytest.mark.throwaway_database
def test_a_write_whose_id_cannot_be_stored_is_neither_made_nor_confirmed(api, same_id):
    api.bearer(None, "operator")
    refuse = "ALTER TABLE resend ADD COLUMN spoiler INTEGER DEFAULT 0 CHECK (spoiler > 0)"
    with api.gateway.register.writing() as connection:
        connection.exec_driver_sql(refuse)
    assert api.upload([grid(1, SOUTH)], headers=same_id).status_code == 500
    assert api.load([grid(1, SOUTH)])["added"] == 1


def test_request_ids_are_scoped_to_the_sender(norway, same_id):
    """A party of the same role must not be given the first one's answer."""
    replies = [
        norway.call(who, "POST", COMMENTS, NEW, headers=same_id) for who in (SO, OTHER_SO, SP)
    ]
    assert [each.status_code for each in replies] == [201, 403, 201]
    assert not any("x-resend" in each.headers for each in replies)
