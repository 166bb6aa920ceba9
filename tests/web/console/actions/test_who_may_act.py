"""Every action is refused to every other role and to a read-only client, and changes nothing."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.browser import press
from tests.support.databases import contents
from tests.support.estonia import NORTH, SOUTH, UPLOAD, grid, many_points
from tests.support.metering import REPORT_COLUMNS, load, whole_day
from tests.support.site import CALLERS, upload
from tests.web.console.actions.test_alerts_and_jobs import open_alert

pytestmark = pytest.mark.thorough

# Any visit writes to these: the journal, and the session and kept pages.
TABLES_OF_A_VISIT = {"journal", "mark"}
REPORT = f"{REPORT_COLUMNS}\n{NORTH},30.06.2026 00:00,0,7,1\n"


def form_of(page, selector="main form[method=post]"):
    """Return the address and the fields of a form, as its rightful user would send it."""
    form = page.locator(selector).first
    fields = form.evaluate("form => Object.fromEntries(new FormData(form))")
    return form.evaluate("form => form.action"), fields


def rightful_forms(site, receiver):
    """By action: who may do it, and its form."""
    api = site.api
    alert = open_alert(api)
    api.load([grid(1, SOUTH)])
    api.upload(many_points(15), f"{UPLOAD}?full=true")
    subscription = f"subscription={receiver.subscription_id}"
    page = site.visit("operator", "imports")
    forms = {}
    for name in ("Review", "Undo"):
        page.goto("imports")
        press(page, name, "link")
        forms[name] = form_of(page)
    page.goto("imports?kind=agreement")
    upload(page, "new.json", json.dumps([grid(2, SOUTH)]))
    forms["Import"] = form_of(page)
    for verb in ("rewind", "remove"):
        page.goto(f"{verb}-subscription?{subscription}&start=1")
        forms[verb] = form_of(page)
    page.goto("deliveries")
    forms["test"] = form_of(page)
    forms["retry"] = "retry-subscription", forms["test"][1]
    page.goto("alerts")
    forms["run"] = form_of(page, "td form")
    allowed = {name: ({"operator"}, form) for name, form in forms.items()}

    page.goto(f"acknowledge?alert={alert.id}")
    allowed["acknowledge"] = {"operator", "ALPHA"}, form_of(page)
    load(api, [whole_day(100, 1)])
    action, fields = form_of(site.visit("ALPHA", "close?month=2026-06"))
    fields["brp"] = CALLERS["ALPHA"].party
    allowed["close"] = {"ALPHA", "TSO"}, (action, fields)
    return allowed


def stored(site):
    tables = contents(site.api.database_url)
    return {name: rows for name, rows in tables.items() if name not in TABLES_OF_A_VISIT}


@pytest.mark.parametrize("is_read_only", [False, True])
def test_nobody_else_may_send_an_actions_form(site, receiver, is_read_only):
    forms = rightful_forms(site, receiver)
    for who in CALLERS:
        page = site.visit(who, "inspect", is_read_only)
        csrf = page.locator("[name=csrf]").first.input_value()
        before = stored(site)
        for name, (allowed, (action, fields)) in forms.items():
            if is_read_only or who not in allowed:
                reply = page.request.post(action, form=fields | {"csrf": csrf})
                is_refused = reply.status in (403, 404, 410) or "That did not work" in reply.text()
                assert is_refused, (who, name, reply.status)
                assert stored(site) == before, (who, name)
    assert receiver.attempts == []


@pytest.mark.parametrize(
    ("kind", "allowed"),
    [
        ("agreement", {"operator"}),
        ("metering_data", {"operator"}),
        ("balance_report", {"operator", "ALPHA"}),
    ],
)
def test_nobody_else_may_upload(site, kind, allowed):
    file = {"name": "file.csv", "mimeType": "text/csv", "buffer": REPORT.encode()}
    users = [(who, False) for who in CALLERS.keys() - allowed] + [(who, True) for who in allowed]
    for who, is_read_only in users:
        page = site.visit(who, "inspect", is_read_only)
        csrf = page.locator("[name=csrf]").first.input_value()
        fields = {"csrf": csrf, "kind": kind, "party": CALLERS["ALPHA"].party, "file": file}
        assert page.request.post("imports", multipart=fields).status == 403, who


@pytest.mark.parametrize("who", ["operator", "ALPHA"])
def test_a_read_only_client_is_offered_no_button_that_writes(site, receiver, who):
    alert = open_alert(site.api)
    page = site.visit(who, "alerts", is_read_only=True)
    addresses = ["alerts", "imports", f"acknowledge?alert={alert.id}"]
    addresses.append("deliveries" if who == "operator" else "close?month=2026-06")
    for address in addresses:
        assert page.goto(address).status == 200
        expect(page.locator("main form[method=post]")).to_have_count(0)
