"""Back, a second tab and an ended session lose no text, and send none twice."""

import re
from contextlib import ExitStack
from datetime import date
from uuid import uuid4

import pytest
from playwright.sync_api import expect

from gateway.model.party import Caller
from gateway.simulators.sample_markets import load_samples
from tests.support.api import Api
from tests.support.browser import chromium, press
from tests.support.commands import serving
from tests.support.fis import PartyClient
from tests.support.norway import COMMENTS, SO, SP
from tests.support.site import sign_in

THREAD = "/console/comments?application=1"
pytestmark = [pytest.mark.thorough, pytest.mark.any_database]


class Site:
    """A served gateway with the sample markets, and a browser."""

    def __init__(self, api, url, browser):
        self.api = api
        self.url = url
        self.browser = browser
        self.provider = api.credentials(*SP)

    def new_page(self):
        return self.browser.new_context(base_url=self.url).new_page()

    def copies_of(self, text):
        rows = PartyClient(self.api, *SP)(COMMENTS).json
        return [each["content"] for each in rows].count(text)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    url = f"sqlite:///{tmp_path_factory.mktemp('forms')}/gateway.db"
    with ExitStack() as opened:
        api = opened.enter_context(Api(url))
        load_samples(api.gateway, date.today())  # noqa: DTZ011
        server = opened.enter_context(serving(url))
        yield Site(api, server.url, opened.enter_context(chromium()))


@pytest.fixture
def page(site):
    """A service provider's page, at the comments of its application."""
    page = site.new_page()
    sign_in(second_tab(page, THREAD), site.provider)
    page.goto(THREAD)
    yield page
    page.context.close()


@pytest.fixture
def operator(site):
    page = site.new_page()
    page.goto("/console")
    sign_in(page, site.api.credentials(None, "operator"))
    yield page
    page.context.close()


def second_tab(page, address):
    tab = page.context.new_page()
    tab.goto(address)
    return tab


def write(page):
    text = f"Thoughts {uuid4()}"
    page.get_by_label("New comment").fill(text)
    return text


def end_session(page):
    page.context.clear_cookies(name="gateway_session")


def send_too_late(page):
    text = write(page)
    end_session(page)
    press(page, "Send")
    expect(page.get_by_role("main")).to_contain_text("What you wrote is kept")
    return text


def test_a_kept_comment_outlasts_back(site, page):
    text = send_too_late(page)
    page.go_back()
    expect(page.get_by_role("main")).to_contain_text("What you wrote is kept")
    sign_in(page, site.provider)
    expect(page.get_by_label("New comment")).to_have_value(text)
    press(page, "Lookup", "link")
    press(page, "Open it", "link")
    expect(page.get_by_label("New comment")).to_have_value(text)


def test_a_kept_comment_outlasts_a_second_tab_and_both_sign_in(site, page):
    text = send_too_late(page)
    other = second_tab(page, "/console/lookup")
    sign_in(other, site.provider)
    expect(other.get_by_label("End user")).to_be_visible()
    press(other, "Open it", "link")
    sign_in(page, site.provider)
    for tab in (other, page):
        expect(tab.get_by_label("New comment")).to_have_value(text)
        press(tab, "Send again")
        expect(tab.locator(".comment:target")).to_contain_text(text)
    assert site.copies_of(text) == 1


def test_the_comments_of_two_tabs_are_both_kept_until_sent_or_discarded(site, page):
    other = second_tab(page, THREAD)
    texts = {send_too_late(page), send_too_late(other)}
    sign_in(page, site.provider)
    press(page, "Send again")
    press(page, "Open it", "link")
    discarded = page.get_by_label("New comment").input_value()
    press(page, "Discard it")
    expect(page.get_by_role("alert")).to_have_count(0)
    [sent] = texts - {discarded}
    assert (site.copies_of(sent), site.copies_of(discarded)) == (1, 0)


@pytest.mark.parametrize("hindrance", ["ended session", "refusal", "both"])
def test_back_from_a_sent_comment_shows_it_as_sent(site, page, hindrance):
    if hindrance != "refusal":
        send_too_late(page)
        sign_in(page, site.provider)
    if hindrance != "ended session":
        page.get_by_label("New comment").fill("x" * 2049)
        page.get_by_role("button", name="Send").click()
        expect(page.get_by_role("alert")).to_contain_text("at most 2048")
    text = write(page)
    press(page, "Send again")
    expect(page.locator(".comment:target")).to_contain_text(text)
    for _ in range(2 if hindrance == "both" else 1):
        page.go_back()
        expect(page.locator(".comment", has_text=text)).to_have_count(1)
        expect(page.get_by_role("alert")).to_have_count(0)
        expect(page.get_by_label("New comment")).to_have_value("")


def test_back_from_any_form_that_was_kept_and_sent_shows_its_result(site, page):
    press(page, "Messages", "link")
    page.get_by_role("textbox").fill("{")
    end_session(page)
    press(page, "Check")
    sign_in(page, site.provider)
    expect(page.get_by_role("alert")).to_contain_text("was not sent")
    press(page, "Check")
    page.go_back()
    expect(page.get_by_role("textbox")).to_have_value("{")
    expect(page.get_by_role("main")).not_to_contain_text("was not sent")


def test_a_tab_signs_out_although_another_has_signed_in_anew(site, page):
    end_session(page)
    sign_in(second_tab(page, THREAD), site.api.credentials(*SO))
    press(page, "Sign out")
    page.goto(THREAD)
    expect(page.get_by_label("Client id")).to_be_visible()


def test_a_sign_in_form_whose_cookies_are_gone_is_offered_again(site, page):
    press(page, "Sign out")
    page.context.clear_cookies()
    page.get_by_label("Client id").fill("someone")
    page.get_by_label("Secret").fill("something")
    press(page, "Sign in")
    expect(page.get_by_role("alert")).to_contain_text("expired")
    sign_in(page, site.provider)


def test_the_operator_finds_the_cause_under_a_trace_id(page, operator):
    page.get_by_label("New comment").fill("\N{NO-BREAK SPACE}")
    press(page, "Send")
    shown = re.search(r"Trace id: (\w+)", page.get_by_role("main").inner_text())
    operator.get_by_label("Trace id").fill(shown[1])
    press(operator, "Open")
    expect(operator.locator("summary")).to_contain_text("400")
    expect(operator.locator("details .alert")).to_contain_text("The comment has no text")
    operator.goto("/console/journal?status=400&route=POST /console/comments")
    expect(operator.locator("tbody tr").first).to_contain_text("The comment has no text")


def test_the_journal_finds_a_party_and_a_route_as_people_give_them(site, operator):
    def search(party="", route=""):
        operator.get_by_label("Party").fill(party)
        operator.get_by_label("Route").fill(route)
        press(operator, "Search")
        return operator.locator("tbody tr")

    gateway = site.api.gateway
    named = gateway.clients.add(Caller(*reversed(SO)), "Nattskiftet")
    token = operator.request.post(
        "/oauth/token", form={"grant_type": "client_credentials", **named._asdict()}
    ).json()["access_token"]
    history = f"/api/v1/{COMMENTS}_history/77"
    operator.request.get(history, headers={"Authorization": f"Bearer {token}"})
    for party in ("7080009900023", "fjordnett", "Fjord", "Party 2", "nattskiftet"):
        expect(search(party, "history")).to_have_count(1)
    row = operator.locator("tbody tr")
    expect(row).to_contain_text("Fjordnett")
    copied = row.locator("td").nth(3).inner_text()
    for route in (copied, f"GET {history}"):
        expect(search(route=route)).to_have_count(1)
    expect(search(route=copied.replace("GET", "PATCH"))).to_have_count(0)
    expect(search("Viddenett")).to_have_count(0)

    visitor = site.new_page()
    visitor.goto("/console")
    sign_in(visitor, site.api.credentials("5", "service_provider"))
    expect(search("Lyng Aggregering")).to_have_count(0)
    press(operator, "Visits to the console", "link")
    expect(operator.locator("tbody tr", has_not_text="Lyng")).to_have_count(0)
    expect(operator.locator("tbody tr").first).to_contain_text("/console/lookup")
