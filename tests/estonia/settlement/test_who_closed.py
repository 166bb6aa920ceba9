"""Who made or deleted a closing, and that a stored write is never answered with an error."""

import getpass
import os
import pty
import subprocess
import sys
import threading
from contextlib import ExitStack

import pytest

from gateway.estonia.settlement import closing
from gateway.model.problem import SetupError
from gateway.store.journal import Journal
from tests.support.api import Api, ok
from tests.support.console import csrf, sign_in
from tests.support.estonia import ALPHA, BETA, CLOSE, CLOSINGS, ENERGY, many_points
from tests.support.metering import JUNE_30, close, load, whole_day
from tests.support.partners import format_in, stylesheet

KEPT = {"GATEWAY_METERING_DAYS": "36500"}
AREA = "--party", ALPHA
JUNE = {"month": "2026-06"}


@pytest.fixture
def market(api):
    api.load(many_points(1))
    load(api, [whole_day(100, 1)])
    return api


def listed(api, party=ALPHA, **request):
    return ok(api.post(CLOSINGS, request, party))


def test_details_say_who_closed(market, run):
    client = market.credentials()
    token = market.log_in(client).json["access_token"]
    by_client = {"Authorization": f"Bearer {token}"}
    made = market.post(CLOSE, JUNE | {"details": True}, headers=by_client).json
    assert made["closedBy"] == f"client {client.client_id}"
    assert "dataAsOf" not in made  # There is no hub.

    run("balance", "close", *AREA, "--month", "2026-06", **KEPT)
    sign_in(market.http, client)
    form = JUNE | {"csrf": csrf(market.http.get("/console/closings")), "form": "one"}
    market.http.post("/console/closings", data=form)
    by_command = f"{getpass.getuser()}, by command"
    closers = [each["closedBy"] for each in listed(market, details=True)]
    assert closers == [made["closedBy"], by_command, made["closedBy"]]
    assert not any("closedBy" in each for each in [*listed(market), close(market)])
    assert by_command in run("balance", "closings", *AREA, "--details").stdout
    assert f"by {by_command}" in market.http.get("/console/closings").text


def test_who_deleted_a_closing_is_kept_and_shown(market, run):
    close(market, name="sent")
    assert run("balance", "delete-closing", *AREA, "--closing", 1).exit_code == 0
    by_command = f"{getpass.getuser()}, by command"
    [deleted] = listed(market, deleted=True)
    assert (deleted["name"], deleted["saldo"], deleted["deletedBy"]) == ("sent", -96, by_command)
    assert listed(market) == listed(market, BETA, deleted=True) == []
    assert by_command in run("balance", "closings", *AREA, "--deleted").stdout
    sign_in(market.http, market.credentials())
    assert f"by {by_command}." in market.http.get("/console/closings").text
    gone = market.post(ENERGY, JUNE_30 | {"closingId": 1})
    assert (gone.status_code, "it was deleted at" in gone.text) == (404, True)
    assert "it was deleted at" in run("balance", "delete-closing", *AREA, "--closing", 1).stderr


@pytest.mark.thorough
@pytest.mark.parametrize(("answer", "left"), [(b"\n", 1), (b"y\n", 0)])
def test_on_a_terminal_it_asks_before_it_deletes(market, answer, left):
    close(market, name="sent")
    keyboard, terminal = pty.openpty()
    os.write(keyboard, answer)
    done = subprocess.run(
        [sys.executable, "-m", "gateway", "balance", "delete-closing", *AREA, "--closing", "1"],
        env=os.environ | {"GATEWAY_DATABASE_URL": market.database_url},
        stdin=terminal,
        capture_output=True,
        text=True,
        timeout=60,
    )
    os.close(keyboard)
    os.close(terminal)
    assert "Closing 1 'sent' of electricity in 2026-06" in done.stderr
    assert (done.returncode, len(listed(market))) == (left, left)


@pytest.fixture
def slow_close(market, monkeypatch):
    """Send a `close` whose reply begins before it is stored. Return its status."""
    may_go_on = threading.Event()
    draft = closing.draft
    monkeypatch.setattr("gateway.web.keep_alive.PAUSE_SECONDS", 0.05)
    monkeypatch.setattr(closing, "draft", lambda *given: may_go_on.wait(60) and draft(*given))

    def send():
        with market.http.post(CLOSE, json=JUNE, headers=market.bearer()) as reply:
            may_go_on.set()
            assert reply.json["closingId"] == 1
        return reply.status_code

    return send


def test_the_limit_on_long_replies_refuses_no_write(market, slow_close):
    year = {"periodStart": "2026-01-01", "periodEnd": "2026-06-30"}
    with ExitStack() as replies:
        statuses = [
            replies.enter_context(
                market.http.post(ENERGY, json=year, headers=market.bearer())
            ).status_code
            for _ in range(9)
        ]
        assert statuses == [200] * 8 + [429]
        assert slow_close() == 201


def test_a_journal_that_fails_after_a_write_began_refuses_nothing(market, slow_close, monkeypatch):
    save = Journal.save

    def fail_once_answered(journal, entry):
        if entry.status:
            raise SetupError("The disk is full")
        return save(journal, entry)

    market.bearer()
    monkeypatch.setattr(Journal, "save", fail_once_answered)
    assert slow_close() == 201


def test_a_reply_that_cannot_be_written_does_not_deny_the_write(market, tmp_path):
    failing = stylesheet('<p:Closed><xsl:message terminate="yes">No</xsl:message></p:Closed>')
    text = """
operations:
  - {route: POST /acme/close, answered_by: close, request: Ask, reply: {stylesheet: a.xsl}}
tables:
  Ask: {attributes: [{name: Month, type: text, required: true, example: "2026-06"}]}
mappings:
  Ask: {fields: {Month: month}}
"""
    with Api(market.database_url, formats_dir=format_in(tmp_path, text, a_xsl=failing)) as api:
        reply = api.post("/acme/close", {"Month": "2026-06"})
        assert (reply.status_code, reply.mimetype) == (200, "text/plain")
        assert reply.text.startswith("The write was made")
        assert api.post("/acme/close", {"Month": "2026-07"}).status_code == 400
        assert len(listed(api)) == 1


def test_a_console_page_that_fails_after_a_write_does_not_deny_it(market, monkeypatch):
    def fail(*_):
        raise SetupError("The disk is full")

    sign_in(market.http, market.credentials())
    form = JUNE | {"csrf": csrf(market.http.get("/console/closings")), "form": "one"}
    monkeypatch.setattr("gateway.web.console.actions.redirect", fail)
    reply = market.http.post("/console/closings", data=form)
    assert (reply.status_code, len(listed(market))) == (200, 1)
    assert reply.text.startswith("The write was made")


def test_the_command_closes_nothing_if_it_cannot_write_its_output(market, run):
    done = run("balance", "close", *AREA, "--month", "2026-06", "--output", "no/such.txt", **KEPT)
    assert (done.exit_code, listed(market)) == (1, [])
