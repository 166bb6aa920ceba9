"""Comments in the console: what is private stays so, and no text is lost."""

from datetime import timedelta

import pytest

from gateway.store.journal import JournalFilter
from tests.support.api import Api
from tests.support.console import alerts, csrf, form_in, sign_in, text_of
from tests.support.norway import COMMENTS, FISO, HISTORY, OTHER_SP, SO, SP, Norway

PAGE, SHARED, EDITOR = "/console/comments", "any_involved_party", "//*[@id='c1']"
UNSENT, AS_A_BROWSER = "//*[@class='unsent']", {"Accept": "text/html"}


class Writer:
    """A service provider at the comments of its application."""

    def __init__(self, api, who=SP):
        self.api, self.credentials = api, api.credentials(*who)
        self.browser = api.http.application.test_client()
        sign_in(self.browser, self.credentials)

    def page(self):
        return self.browser.get(f"{PAGE}?application=1")

    def send(self, form, **changes):
        return self.browser.post(
            PAGE, data=form | changes, headers=AS_A_BROWSER, follow_redirects=True
        )

    def stored(self, resource=COMMENTS, who=SP):
        rows = self.api.http.get(f"/api/v1/{resource}", headers=self.api.bearer(*who)).json
        return [each["content"] for each in rows]


@pytest.fixture
def writer(database_url):
    with Api(database_url, token_seconds=600) as api:
        Norway(api).copy_sample()
        writer = Writer(api)
        writer.send(form_in(writer.page()), content="Floor 40")
        yield writer


@pytest.mark.any_database
@pytest.mark.parametrize(("action", "seen"), [("new", []), ("share", ["Floor 40"])])
def test_private_versions_are_shared_only_after_a_warning(writer, action, seen):
    page = writer.send(form_in(writer.page(), EDITOR), content="Ask 60", visibility=SHARED)
    assert "also shares every earlier version" in alerts(page)
    assert writer.stored(HISTORY, SO) == []
    writer.send(form_in(page, UNSENT), action=action)
    assert writer.stored(HISTORY, SO) == [*seen, "Ask 60"]
    theirs = Writer(writer.api, SO).page()
    assert ("Own party only" in text_of(theirs, "//article"), "Edit" in text_of(theirs)) == (
        False,
        False,
    )
    assert "Ørn Fleks" in text_of(theirs, "//article")
    assert ("although written for own party only" in text_of(theirs)) == bool(seen)


def test_a_stale_edit_is_refused_and_cannot_share_again(writer):
    writer.send(form_in(writer.page(), EDITOR), visibility=SHARED, action="share")
    stale, newer = (form_in(writer.page(), EDITOR) for _ in range(2))
    for _ in range(2):  # A second click is no conflict.
        assert alerts(writer.send(newer, content="Secret", visibility="same_party")) == ""
    page = writer.send(stale, content="Mine")
    assert (page.status_code, "has changed since you opened it" in alerts(page)) == (409, True)
    assert (writer.stored(), writer.stored(HISTORY, SO)) == (["Secret"], [])
    writer.send(form_in(page, UNSENT))
    assert (writer.stored(), writer.stored(HISTORY, SO)) == (["Mine"], [])


def test_a_provider_picks_from_its_own_applications_and_sends_no_blank(writer):
    assert text_of(writer.page(), "//select[@name='application']") == "1, with Fjordnett"
    assert "has no text" in alerts(writer.send(form_in(writer.page()), content=" \r\n\xa0"))
    assert writer.stored() == ["Floor 40"]
    anothers = text_of(Writer(writer.api, OTHER_SP).page())
    assert ("has no application 1" in anothers, "Fjordnett" in anothers) == (True, False)


@pytest.mark.any_database
@pytest.mark.parametrize("ending", ["expired", "signed out", "signed in again"])
def test_a_comment_outlasts_its_session(writer, ending):
    form, browser = form_in(writer.page()), writer.browser
    if ending == "expired":
        writer.api.now += timedelta(minutes=11)
    else:
        browser.post("/console/sign-out", data={"csrf": csrf(writer.page())})
    if ending == "signed in again":
        sign_in(browser, writer.credentials)
    page = writer.send(form, content="Long thoughts")
    if ending != "signed in again":
        assert "What you wrote is kept" in text_of(page)
        page = browser.get(sign_in(browser, writer.credentials).location)
    assert ("was not sent" in alerts(page), writer.stored()) == (True, ["Floor 40"])
    assert "Long thoughts" in text_of(writer.send(form_in(page, UNSENT)), "//article")


def test_a_draft_is_for_its_writer_alone(writer):
    form, gateway = form_in(writer.page()), writer.api.gateway
    writer.api.now += timedelta(minutes=11)
    for forged in ({"csrf": form["csrf"][:-1] + "x"}, {"csrf": ""}):
        assert "is kept" not in text_of(writer.send(form | forged, content="Planted"))
    writer.send(form, content="Long thoughts")
    address = sign_in(writer.browser, writer.api.credentials(*SO)).location
    elsewhere = writer.api.http.application.test_client()
    sign_in(elsewhere, writer.credentials)
    for browser in (writer.browser, elsewhere):
        assert "no longer here" in alerts(browser.get(address))
    with gateway.traffic.reading() as connection:
        kept = connection.execute(gateway.expiring.table.select()).all()
    assert "Long thoughts" not in repr([kept, *gateway.journal.find(JournalFilter(), bodies=True)])
    sign_in(writer.browser, writer.credentials)
    assert "Long thoughts" in writer.browser.get(address).text
    writer.api.now += timedelta(hours=1)
    sign_in(writer.browser, writer.credentials)
    assert "no longer here" in alerts(writer.browser.get(address))


@pytest.mark.any_database
def test_a_notification_names_each_versions_author_while_the_comment_is_shared(writer):
    def edit(by, **changes):
        writer.api.now += timedelta(seconds=1)
        by.send(form_in(by.page(), EDITOR), action="share", **changes)

    def headlines():
        return text_of(operator.browser.get("/console/notifications"), "//li//strong")

    operator = Writer(writer.api, SO)
    edit(writer, visibility=SHARED)
    edit(Writer(writer.api, FISO), content="Corrected")
    assert headlines() == "Comment 1 was edited by Flexregister Comment 1 was edited by Ørn Fleks"
    edit(writer, visibility="same_party")
    assert headlines() == "Comment 1 was edited Comment 1 was edited"
