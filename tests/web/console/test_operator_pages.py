"""The journal's filters, a subscriber's attempts, and the state of a hub."""

import re
from datetime import UTC, datetime, timedelta

import pytest

from gateway.model.traffic import DELIVERY, JournalEntry
from gateway.store.norway import parties
from tests.support.api import Api
from tests.support.console import link, sign_in, text_of
from tests.support.estfeed import SETTINGS
from tests.support.estonia import ALPHA, many_points
from tests.support.fis import PARTY
from tests.support.norway import Norway


def record(api, route, status, target="/", **more):
    api.gateway.journal.save(
        JournalEntry("a", api.now, "GET", route, target, status=status, **more)
    )


def test_the_journal_finds_failures_and_parties_as_they_are_shown(api):
    record(api, "/console/energy", 502, party=ALPHA, person="Mari Mõis (mari)")
    record(api, "/console/energy", 200, party=ALPHA)
    record(api, "/metrics", 401, role="operator")
    record(api, "/api/v1/notice", 403, party="4")
    record(api, "/api/v1/event", 404, party=PARTY)
    sign_in(api.http, api.credentials(None, "operator"))

    def statuses(**query):
        return text_of(api.http.get("/console/journal", query_string=query), "//td[2]")

    assert (statuses(), statuses(status="5xx")) == ("404 403 401", "502")
    shown = {"operator": "401", "Party 4": "403", PARTY: "404", "gln:7080009900047": "404"}
    shown |= {"7080009900047": "404", "708000990004": ""}
    assert {name: statuses(party=name) for name in shown} == shown
    assert statuses(party="Mari Mõis", route="energy") == "502"


def test_the_command_finds_a_party_by_name_but_no_end_user(api, run):
    Norway(api).copy_sample()
    api.now = datetime.now(UTC)
    for party in ("4", "5", "101"):
        record(api, f"/of/{party}", 200, party=party)
    end_user = parties.find(api.gateway.register, 101).business_id

    def routes(name):
        return re.findall("/of/[0-9]+", run("journal", "list", "--party", name).output)

    assert routes("ørn fleks") == routes("7080009900047") == ["/of/4"]
    assert (routes("101"), routes(end_user)) == (["/of/101"], [])


@pytest.mark.any_database
def test_attempts_are_the_subscribers_own(api, run):
    api.load(many_points(1))
    client = api.credentials().client_id
    for url, status in [("http://127.0.0.1:9/down", 500), ("http://127.0.0.1:9/up", 204)]:
        run("subscription", "add", "--client", client, "--url", url, "--message", "difference")
        record(api, "delivery difference", status, url, hub=DELIVERY, client_id=client)
    sign_in(api.http, api.credentials(None, "operator"))
    page = api.http.get("/console/deliveries")
    status = "500" if text_of(page, "//h2[1]").endswith("down") else "204"
    assert text_of(api.http.get(link(page, "Attempts")), "//td[2]") == status


@pytest.mark.any_database
def test_a_hub_that_nobody_calls_is_not_known_to_be_well(database_url):
    with Api(database_url, **SETTINGS) as api:
        sign_in(api.http, api.credentials(None, "operator"))

        def state():
            return text_of(api.http.get("/console/hubs"), "//dd[1]")

        assert state() == "Not known: nothing has called it yet"
        with api.gateway.hubs["estfeed"].health.recording():
            api.now += timedelta(seconds=1)
        assert state().startswith("It answered its last call")
        api.now += timedelta(days=3)
        assert state() == "Not known: nothing has called it for 3 days"
