"""The console's sessions, and that it shows nothing that the API would not."""

import csv
import io
import re

import pytest

from tests.support.console import csrf, sign_in
from tests.support.estonia import ALPHA, BETA, MOON, SUN, point

AREA_PAGES, OPERATOR_PAGES = ["overview", "changes", "search"], ["journal", "trace", "hubs"]


@pytest.fixture
def browser(example):
    return example.http.application.test_client()


@pytest.fixture
def analyst(example, browser):
    assert sign_in(browser, example.credentials()).status_code == 303
    return browser


@pytest.mark.parametrize("page", ["", "point", "inspect", *AREA_PAGES, *OPERATOR_PAGES])
def test_a_stranger_is_sent_to_sign_in(browser, page):
    assert browser.get(f"/console/{page}").location == "/console/sign-in"


def test_a_wrong_secret_is_refused_and_only_the_demo_has_one_click(example, browser):
    refused = sign_in(browser, example.credentials()._replace(client_secret="guess"))
    assert refused.status_code == 401
    assert refused.text.count("<form") == 1
    assert browser.get("/console/overview").status_code == 303


def test_cookies_and_policy(example, browser):
    reply = sign_in(browser, example.credentials(), base_url="https://localhost")
    assert {"Secure", "HttpOnly", "SameSite=Lax", "Path=/console"} <= set(
        reply.headers["Set-Cookie"].split("; ")
    )
    assert reply.headers["Content-Security-Policy"].startswith("default-src 'none'")


def test_the_cookie_does_not_open_the_api(analyst):
    cookie = f"gateway_session={analyst.get_cookie('gateway_session', path='/console').value}"
    bare = analyst.application.test_client(use_cookies=False)
    assert bare.get("/console/search", headers={"Cookie": cookie}).status_code == 200
    assert bare.get("/api/v1/event", headers={"Cookie": cookie}).status_code == 401


@pytest.mark.parametrize("page", ["sign-in", "sign-out", "inspect"])
def test_a_form_from_elsewhere_is_refused(analyst, page):
    valid = csrf(analyst.get("/console/inspect"))
    anothers = csrf(analyst.application.test_client().get("/console/sign-in"))
    for token, site in [("", "same-origin"), (anothers, "same-origin"), (valid, "cross-site")]:
        reply = analyst.post(
            f"/console/{page}", data={"csrf": token}, headers={"Sec-Fetch-Site": site}
        )
        assert reply.status_code == 403


@pytest.mark.parametrize("page", ["reconcile", "inspect", "sign-in", "nothing"])
def test_a_strangers_file_is_not_read(browser, page):
    body = io.BytesIO(b"--a--")
    reply = browser.post(
        f"/console/{page}", input_stream=body, content_type="multipart/form-data; boundary=a"
    )
    assert (reply.location, body.tell()) == ("/console/sign-in", 0)


def test_signing_out(analyst):
    analyst.post("/console/sign-out", data={"csrf": csrf(analyst.get("/console/inspect"))})
    assert analyst.get("/console/overview").status_code == 303


@pytest.mark.parametrize(
    ("party", "role", "pages"),
    [
        (ALPHA, "OPEN_SUPPLIER", [*OPERATOR_PAGES, f"search?brp={BETA}"]),
        (SUN, "OPEN_SUPPLIER", [*AREA_PAGES, "search?format=csv", f"point?eic={point(3)}"]),
        (None, "operator", AREA_PAGES),
    ],
)
def test_the_apis_policies_hold(example, browser, party, role, pages):
    sign_in(browser, example.credentials(party, role))
    assert {browser.get(f"/console/{page}").status_code for page in pages} == {403}


@pytest.mark.parametrize("download", ["", "&format=csv"])
def test_a_competitors_supplier_is_hidden(analyst, download):
    text = analyst.get(f"/console/search?from=2026-08-01&to=2026-08-01{download}").text
    assert point(3) in text
    assert MOON not in text


def test_the_chart_counts_what_change_answers(example, analyst):
    rows = csv.DictReader(
        analyst.get("/console/overview?format=csv").data.decode("utf-8-sig").splitlines()
    )
    [today] = [row for row in rows if row["day"] == "2026-07-01"]
    actions = [each["balanceStateAction"] for each in example.change("2026-07-01")]
    assert (
        (int(today["added"]), int(today["removed"]))
        == (actions.count("ADDED"), actions.count("REMOVED"))
        == (1, 1)
    )


@pytest.mark.parametrize(
    "page",
    [
        "search?from=soon",
        "search?page=-1",
        "changes?action=%00",
        "point?eic=x",
        "overview?commodity=oil",
    ],
)
def test_a_bad_query_is_explained(analyst, page):
    reply = analyst.get(f"/console/{page}")
    assert (reply.status_code, reply.mimetype) == (400, "text/html")
    assert 'role="alert"' in reply.text


@pytest.mark.parametrize("text", ["", "{", "<a", "[]", "a,b\n1,2", "\0", "PK\3\4", '{"x": 1}'])
def test_anything_may_be_pasted(analyst, text):
    form = {"csrf": csrf(analyst.get("/console/inspect")), "text": text}
    assert re.search(
        "broken rule|Choose its kind", analyst.post("/console/inspect", data=form).text
    )


def test_no_secret_of_a_session_reaches_the_journal(example, browser):
    credentials = example.credentials(None, "operator")
    sign_in(browser, credentials)
    token = browser.get_cookie("gateway_session", path="/console").value
    listing = browser.get("/console/journal?route=sign-in").text
    traces = [
        browser.get(link).text for link in re.findall(r'href="(/console/trace[^"]+)', listing)
    ]
    assert "POST /console/sign-in" in "".join(traces)
    assert "/console/sign-in" not in browser.get("/console/journal").text
    assert not any(credentials.client_secret in each or token in each for each in traces)


@pytest.mark.any_database
@pytest.mark.parametrize("address", ["nothing", "search/", "static/nothing.css", "sign-out"])
def test_an_unknown_address_is_a_page(analyst, address):
    for browser in (analyst, analyst.application.test_client()):
        reply = browser.get(f"/console/{address}")
        assert (reply.status_code, reply.mimetype) == (404, "text/html")


@pytest.mark.any_database
def test_signing_in_goes_on_to_the_page_and_nowhere_else(example, browser):
    browser.get("/console/search?from=2026-08-01&format=csv")
    assert sign_in(browser, example.credentials()).location == "/console/search?from=2026-08-01"
    assert sign_in(browser, example.credentials()).location == "/console"
    browser.set_cookie("gateway_destination", "//elsewhere.example", path="/console")
    assert sign_in(browser, example.credentials()).location == "/console"


@pytest.mark.any_database
def test_every_rule_has_one_place_on_the_reference_page(example, browser):
    tables = example.gateway.catalogue.tables.values()
    keys = {rule.key for table in tables for row in table.attributes for rule in row.rules}
    anchors = re.findall(r' id="([^"]+)"', browser.get("/reference").text)
    assert {anchors.count(each) for each in keys} == {1}
