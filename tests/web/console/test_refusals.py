"""The journal keeps the status and the cause of what the console refuses, and nothing personal."""

import io
import logging

import pytest

from gateway.store.journal import JournalFilter
from tests.support.console import csrf, sign_in

AS_A_BROWSER = {"Accept": "text/html"}


@pytest.fixture
def browser(example):
    browser = example.http.application.test_client()
    sign_in(browser, example.credentials())
    return browser


def post(browser, page, **form):
    form["csrf"] = csrf(browser.get("/console/inspect"))
    return browser.post(f"/console/{page}", data=form, headers=AS_A_BROWSER)


def outcome(example, reply):
    [entry] = example.gateway.journal.trace(reply.headers["x-trace-id"])
    return entry.status, entry.failure


def test_a_refusal_keeps_its_status_and_message_behind_the_redirect(example, browser):
    reply = post(browser, "reconcile", to="soon", file=(io.BytesIO(b"meterEic\n"), "a.csv"))
    status, cause = outcome(example, reply)
    assert (reply.status_code, status) == (303, 400)
    assert cause.startswith("periodEnd")
    _, cause = outcome(example, browser.get(reply.location))
    assert reply.headers["x-trace-id"] in cause
    assert outcome(example, post(browser, "inspect", text="{}")) == (200, None)


def test_a_refused_page_and_a_refused_sign_in_have_their_cause(example, browser):
    refused = browser.get("/console/journal")
    assert outcome(example, refused) == (403, "This is only for a client in the role operator")
    refused = sign_in(browser, example.credentials()._replace(client_secret="guess"))
    status, cause = outcome(example, refused)
    assert (status, cause in refused.text) == (401, True)


def test_a_form_of_an_ended_session_is_journaled_as_not_sent(example, browser):
    token = csrf(browser.get("/console/inspect"))
    browser.delete_cookie("gateway_session", path="/console")
    reply = browser.post("/console/inspect", data={"csrf": token, "text": "{}"})
    assert outcome(example, reply) == (401, "The session had ended, so the form was not sent")


@pytest.mark.parametrize(
    "text",
    [
        "Mari Maasikas,49403136526\nJaan Maasikas,1\n",
        "meterEic,Mari Maasikas,Mari Maasikas\n1,2,3\n",
        "meterEic,validFrom\nMari Maasikas,49403136526\n",
        "meterEic,validFrom\n38ZEE-00000006-N,Mari O'Maasikas\n",
        '[{"Mari Maasikas": 49403136526}]',
        '{"Mari Maasikas": ',
        "<rows><row><meterEic>Mari Maasikas</meterEic></row></rows>",
    ],
)
def test_the_cause_repeats_nothing_of_a_file(example, browser, caplog, text):
    caplog.set_level(logging.INFO)
    reply = post(browser, "reconcile", file=(io.BytesIO(text.encode()), "Maasikas.csv"))
    status, cause = outcome(example, reply)
    assert (status, bool(cause)) == (400, True)
    entries = list(example.gateway.journal.find(JournalFilter(), bodies=True))
    kept = repr([entries, [vars(each) for each in caplog.records]])
    assert "Maasikas" not in kept
    assert "49403136526" not in kept
