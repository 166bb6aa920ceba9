"""A Norwegian party's tasks in Chromium, from the register and from FIS."""

from contextlib import ExitStack
from datetime import date

import pytest
from playwright.sync_api import expect

from gateway.simulators.processes import simulated
from gateway.simulators.sample_markets import load_samples
from tests.support.api import Api
from tests.support.browser import chromium, press
from tests.support.commands import serving
from tests.support.fis import PARTY, PartyClient
from tests.support.norway import APPLICATION, COMMENTS, SO, SP, gsrn, unit_id

MARKUP = "</textarea><img src=x onerror=alert(1)><b id=injected>\n  Ærøy &amp; more"
pytestmark = [pytest.mark.thorough, pytest.mark.any_database]


@pytest.fixture(scope="module", params=["register", "fis"])
def signed_in(request, tmp_path_factory):
    """A service provider's page, and a way to call as the system operator of its application."""
    url = f"sqlite:///{tmp_path_factory.mktemp('console')}/gateway.db"
    with ExitStack() as opened:
        api = register = opened.enter_context(Api(url))
        if request.param == "fis":
            variables, party = opened.enter_context(simulated("fis")), PARTY
            folder = variables["GATEWAY_FIS_KEY"].rpartition("/")[0]
            register = opened.enter_context(Api(f"sqlite:///{folder}/gateway.db"))
        else:
            variables, party = {}, SP[0]
            load_samples(api.gateway, date.today())  # noqa: DTZ011
        server = opened.enter_context(serving(url, **variables))
        page = opened.enter_context(chromium()).new_page()
        page.goto(f"{server.url}/console")
        for label, value in zip(
            ("Client id", "Secret"), api.credentials(party, SP[1]), strict=True
        ):
            page.get_by_label(label).fill(value)
        press(page, "Sign in")
        yield page, PartyClient(register, *SO)


@pytest.fixture
def page(signed_in):
    return signed_in[0]


def look_up(page, end_user, point="", unit=""):
    press(page, "Lookup", "link")
    for label, value in [
        ("End user", end_user),
        ("Accounting point", point),
        ("Or controllable", unit),
    ]:
        page.get_by_label(label).fill(value)
    press(page, "Look up")
    return page.get_by_role("status")


def test_a_lookup_says_which_step_comes_next(page):
    expect(look_up(page, "910000002", gsrn(1))).to_contain_text("Check the request")
    expect(look_up(page, "910000001", gsrn(99))).to_contain_text("Check the request")
    expect(look_up(page, "910000011", gsrn(11))).to_contain_text("Register a controllable unit")
    expect(look_up(page, "910000001", unit=unit_id(1))).to_contain_text("Create a contract")
    expect(look_up(page, "910000001", gsrn(1))).to_contain_text("Evaluate the units")
    assert "910000001" not in page.url
    look_up(page, "1")
    expect(page.get_by_role("alert").first).to_contain_text("end_user must match")


def test_a_points_timeline_shows_masked_dates_as_masked(page, request):
    look_up(page, "910000001", gsrn(1))
    press(page, gsrn(1), "link")
    rows = page.locator(".lanes li")
    if request.node.callspec.params["signed_in"] == "fis":
        expect(rows.first).to_contain_text("BRP for")  # FIS gives a service provider no end users.
    else:
        expect(rows.first).to_contain_text("End user: party 101 from masked until open, or masked")
    expect(rows.last).to_contain_text("BRP for")
    for unseen in (gsrn(99), "11"):
        page.get_by_label("Accounting point").fill(unseen)
        press(page, "Show")
        expect(page.get_by_role("main")).to_contain_text("You can see nothing of such a point")


def test_a_comment_is_written_and_edited_and_its_markup_stays_text(page):
    press(page, "Comments", "link")
    page.get_by_label("Application").fill("1")
    press(page, "Open")
    page.get_by_label("New comment").fill("x" * 2049)
    press(page, "Send")
    expect(page.get_by_role("alert")).to_contain_text("at most 2048")
    expect(page.get_by_label("New comment")).to_have_value("x" * 2049)
    page.get_by_label("New comment").fill(MARKUP)
    press(page, "Send again")
    comment = page.locator(".comment:target")
    assert comment.locator(".said").text_content() == MARKUP
    comment.get_by_text("Edit", exact=True).click()
    expect(comment.get_by_label("Text of comment")).to_have_value(MARKUP)
    comment.get_by_label("Text of comment").fill("Mended")
    comment.get_by_label("Seen by").select_option("Both parties")
    comment.get_by_role("button", name="Save").click()
    expect(comment.locator(".said").first).to_have_text("Mended")
    assert comment.locator(".said").all_text_contents() == ["Mended", MARKUP]
    expect(comment).to_contain_text("Both parties")
    expect(page.locator("#injected, main img")).to_have_count(0)


def test_a_notification_leads_to_its_comment_and_is_acknowledged(signed_in):
    page, as_operator = signed_in
    as_operator(COMMENTS, {APPLICATION: 1, "content": "Theirs", "visibility": "any_involved_party"})
    as_operator(COMMENTS, {APPLICATION: 1, "content": "Private"})
    press(page, "Notifications", "link")
    expect(page.get_by_role("main")).to_contain_text("end user: multiple")
    press(page, "Acknowledge")
    expect(page.locator(".told")).to_contain_text("Acknowledged")
    press(page, "Application 1", "link")
    expect(page.get_by_role("main")).not_to_contain_text("Private")
    theirs = page.locator(".comment", has_text="Theirs")
    theirs.get_by_text("Edit", exact=True).click()
    theirs.get_by_role("button", name="Save").click()
    expect(page.get_by_role("alert")).to_contain_text("No policy lets this client update")
