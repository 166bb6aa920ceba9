"""While an import has the register, writers wait apart, and readers and lookups do not wait."""

import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from gateway.store.journal import JournalFilter
from tests.support.api import Api, ok
from tests.support.commands import serving
from tests.support.emif import HUB_ONLY, HUB_ONLY_USER, notice_of_supply
from tests.support.estonia import SEARCH, SOUTH, UPLOAD, YEAR, grid, many_points
from tests.support.hubs import simulator, wait_for
from tests.support.norway import (
    APPLICATION,
    COMMENTS,
    END_USERS,
    FISO,
    SP,
    Norway,
    end_user_row,
    gsrn,
    midnight,
)


@pytest.mark.thorough
def test_small_writes_give_up_and_uploads_take_turns_while_readers_are_served(norway):
    api, comment = norway.api, norway.comment(SP)
    api.load(many_points(1))
    provider, operator, brp = api.bearer(*SP), api.bearer(None, "operator"), api.bearer()
    with serving(api.database_url, "--workers", 1) as server, ThreadPoolExecutor(60) as pool:

        def send(method, path, body, headers):
            return pool.submit(
                requests.request, method, server.url + path, json=body, headers=headers, timeout=60
            )

        def waiting():
            return sum(
                not each.status
                for each in api.gateway.journal.find(JournalFilter(route="register"))
            )

        with api.gateway.register.writing():
            uploads = [send("POST", UPLOAD, [grid(n, SOUTH)], operator) for n in range(200, 224)]
            wait_for(lambda: waiting() == 24)
            new, path = {APPLICATION: 1, "content": "Hei"}, f"/api/v1/{COMMENTS}"
            writes = [send("POST", path, new, provider) for _ in range(16)]
            writes.append(
                send("POST", path, new, provider | {"x-document-identification": str(uuid.uuid4())})
            )
            writes.append(send("PATCH", f"{path}/{comment['id']}", {"content": "Nei"}, provider))
            reads = [send("GET", each, None, {}) for each in ("/health", "/ready")]
            reads.append(send("POST", SEARCH, YEAR, brp))
            assert [each.result().status_code for each in reads] == [200] * 3
            assert {
                (each.result().status_code, each.result().headers["Retry-After"]) for each in writes
            } == {(503, "10")}
        assert [each.result().json()["added"] for each in uploads] == [1] * 24
    assert norway.get(FISO, COMMENTS) == [comment]


def test_a_comment_behind_another_process_gives_up_too(norway):
    norway.api.bearer(*SP)
    with Api(norway.api.database_url) as other, other.gateway.register.writing():
        reply = norway.call(SP, "POST", COMMENTS, {APPLICATION: 1, "content": "Hei"})
    assert (reply.status_code, reply.headers["Retry-After"], norway.get(FISO, COMMENTS)) == (
        503,
        "10",
        [],
    )


@pytest.fixture
def connected(database_url):
    with simulator("elhub") as hub, Api(database_url, **hub.settings, adapter_key="key") as api:
        norway = Norway(api).copy_sample()
        api.bearer(*SP), api.bearer(*FISO)
        yield norway, hub


@pytest.mark.thorough
def test_an_import_holds_up_no_lookup(connected):
    norway, hub = connected
    norway.load(END_USERS, [end_user_row(1, 103, "2025-01-01")])
    hub.queue(hub.settings["elhub_gln"], notice_of_supply("NotifyEnd", 1, midnight("2026-07-01")))
    adapter = f"/adapter/accounting_point/{gsrn(102)}?valid_from=2026-01-01"

    def answers():
        return [
            ok(norway.look_up(HUB_ONLY_USER, accounting_point=HUB_ONLY)),
            ok(norway.look_up("15859000102", accounting_point=gsrn(102))),
            ok(norway.look_up("910000001", accounting_point=gsrn(1))),
            ok(norway.api.http.get(adapter, headers={"Authorization": "Bearer key"})),
            norway.look_up("910000003", accounting_point=gsrn(1)).status_code,
        ]

    def learnt():
        rows = norway.get(FISO, f"{END_USERS}?accounting_point_id=gt.1000&valid_to=is.null")
        return {(row["accounting_point_id"], row["end_user_id"]) for row in rows}

    with Api(norway.api.database_url) as importer, importer.gateway.register.writing():
        during = answers()
        assert (during[-1], len(during[3]["end_user"]), learnt()) == (403, 2, set())
    promised = {(each["accounting_point"]["id"], each["end_user"]["id"]) for each in during[:2]}
    wait_for(lambda: learnt() == promised)
    assert (answers(), len(promised)) == (during, 2)
