"""A Norwegian party's tasks in Chromium, from the register and from FIS."""

from contextlib import ExitStack, nullcontext
from datetime import date

import pytest
import requests
from playwright.sync_api import expect

from gateway.simulators.sample_markets import load_samples
from tests.support.api import Api
from tests.support.browser import chromium, press
from tests.support.commands import serving
from tests.support.fis import PARTY, PartyClient
from tests.support.norway import APPLICATION, COMMENTS, SO, SP, gsrn, unit_id
from tests.support.simulators import simulated

MARKUP = "</textarea><img src=x onerror=alert(1)><b id=injected>\n  Ærøy &amp; more"
pytestmark = [pytest.mark.thorough, pytest.mark.any_database]


@pytest.fixture(scope="module", params=["register", "fis"])
def source(request):
    return request.param


@pytest.fixture(scope="module")
def variables(source):
    """The settings that make FIS the source, if it is."""
    with simulated("fis") if source == "fis" else nullcontext({}) as variables:
        yield variables


@pytest.fixture(scope="module")
def signed_in(source, variables, tmp_path_factory):
    """A service provider's page, and a way to call as the system operator of its application."""
    url = f"sqlite:///{tmp_path_factory.mktemp('console')}/gateway.db"
    with ExitStack() as opened:
        api = register = opened.enter_context(Api(url))
        if source == "fis":
            party = PARTY
            folder = variables["GATEWAY_FIS_KEY"].rpartition("/")[0]
            register = opened.enter_context(Api(f"sqlite:///{folder}/gateway.db"))
        else:
            party = SP[0]
            load_samples(api.gateway, date.today())  # noqa: DTZ011
        server = opened.enter_context(serving(url, **variables))
        page = opened.enter_context(chromium()).new_context().new_page()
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
    expect(look_up(page, "910000001", unit=unit_id(1))).to_contain_text("No new contract")
    # A competitor holds this one, which the page must not give away.
    expect(look_up(page, "910000007", unit=unit_id(7))).to_contain_text("Create a contract")
    expect(look_up(page, "910 000 001", gsrn(1))).to_contain_text("Evaluate the units")
    assert "910000001" not in page.url.replace("+", "")
    press(page, gsrn(1), "link")
    page.go_back()
    expect(page.get_by_role("status")).to_contain_text("Evaluate the units")
    look_up(page, "1")
    expect(page.get_by_role("alert")).to_contain_text("must be an organisation number of 9 digits")
    expect(page.get_by_label("End user")).to_have_value("1")


def test_a_lookup_says_when_only_the_birth_date_was_checked(page, source):
    for end_user, is_by_date in [("04856400004", source == "fis"), ("04.85.64", True)]:
        expect(look_up(page, end_user, gsrn(4))).to_contain_text("No new contract")
        expect(page.get_by_text("Only the birth date was checked")).to_have_count(int(is_by_date))


def test_a_points_timeline_says_what_it_does_not_show(page, source):
    def show(point):
        page.get_by_label("Accounting point").fill(point)
        press(page, "Show")
        return page.get_by_role("main")

    press(page, "Point", "link")
    show(gsrn(1))
    rows = page.locator(".lanes li")
    if source == "register":
        expect(rows.first).to_contain_text("End user: party 101 from masked until open, or masked")
    # The contract begins with the first BRP's row, and the supplier changes later.
    cut, real = rows.filter(has_text="BRP for consumption").all_inner_texts()
    assert ("or earlier" in cut, "or later" in cut, "or earlier" in real) == (True, False, False)
    why = {"register": "contract 3 spans more than one", "fis": "only to its own operator"}
    expect(show(gsrn(3))).to_contain_text(why[source])
    for unseen in (gsrn(99), "11"):
        expect(show(unseen)).to_contain_text("You can see nothing of such a point")
    expect(show(gsrn(1)[:-1] + "9")).to_contain_text("has a mistyped digit")
    expect(show(gsrn(1)[:-1])).to_contain_text("has 17 digits")


def test_a_comment_is_written_and_edited_and_its_markup_stays_text(page):
    press(page, "Comments", "link")
    page.get_by_label("Application").select_option("1")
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
    expect(page.get_by_role("alert")).to_contain_text("also shares every earlier version")
    press(page, "Share it with all its versions")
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
    expect(page.locator(".told")).to_contain_text("by Fjordnett")
    press(page, gsrn(3), "link")
    expect(page.get_by_label("Accounting point")).to_have_value(gsrn(3))
    page.go_back()
    press(page, "Acknowledge")
    expect(page.locator(".told")).to_contain_text("Acknowledged")
    expect(page.locator(".told")).to_contain_text("by Fjordnett")
    press(page, "Application 1", "link")
    expect(page.get_by_role("main")).not_to_contain_text("Private")
    theirs = page.locator(".comment:target", has_text="Theirs")
    expect(theirs).to_contain_text("Fjordnett")
    expect(theirs.get_by_text("Edit", exact=True)).to_have_count(0)


def test_an_edit_from_a_stale_tab_is_refused_and_its_text_kept(page):
    page.goto(f"{page.url.partition('/console')[0]}/console/comments?application=1")
    page.get_by_label("New comment").fill("First")
    press(page, "Send")
    expect(page.locator(".comment:target")).to_contain_text("First")
    with page.context.new_page() as other:
        other.goto(page.url)
        for tab, text in [(other, "Second"), (page, "Stale")]:
            comment = tab.locator(".comment:target")
            comment.get_by_text("Edit", exact=True).click()
            comment.get_by_label("Text of comment").fill(text)
            comment.get_by_role("button", name="Save").click()
            expect(tab.locator(".comment").last.locator(".said").first).to_have_text("Second")
    expect(page.get_by_role("alert")).to_contain_text("has changed since you opened it")
    expect(page.locator(".unsent textarea")).to_have_value("Stale")


@pytest.mark.parametrize("source", ["fis"], indirect=True)
@pytest.mark.parametrize(
    ("fault", "finding"),
    [({"cut": True}, "has this very text"), ({"status": 500}, "No comment below has this text")],
)
def test_a_comment_of_unknown_outcome_is_looked_for(page, variables, fault, finding):
    page.goto(f"{page.url.partition('/console')[0]}/console/comments?application=1")
    text = f"Perhaps saved, after {fault}"
    page.get_by_label("New comment").fill(text)
    control = f"{variables['GATEWAY_FIS_URL']}/control"
    requests.post(control, json=fault | {"only": COMMENTS, "times": 1}, timeout=5)
    press(page, "Send")
    unsent = page.locator(".unsent")
    expect(unsent).to_contain_text("It is not known whether FIS saved this")
    expect(unsent).to_contain_text(finding)
    expect(unsent).not_to_contain_text("Try again")
    press(page, "Read the comments afresh", "link")
    expect(page.locator(".comment", has_text=text)).to_have_count(int("cut" in fault))
    page.go_back()
    expect(page.get_by_label("New comment")).to_have_value(text)
