"""The journal, the log and the metrics."""

import gzip
import hashlib
import json
import re
from datetime import timedelta

import pytest
import requests

from gateway.store.journal import JournalFilter
from tests.support.api import Api, elements, envelope, ok
from tests.support.commands import serving
from tests.support.estonia import ALPHA, BETA, CHANGE, SEARCH, YEAR, grid, many_points
from tests.support.hubs import simulator
from tests.support.norway import APPLICATION, COMMENTS, SP, gsrn

PERSON = "02836200002"


def entry_of(api, reply):
    [entry] = api.gateway.journal.find(JournalFilter([reply.headers["x-trace-id"]]), bodies=True)
    return entry


def everything_stored(api):
    journal = api.gateway.journal
    traces = [entry.trace_id for entry in journal.find(JournalFilter())]
    return str(list(journal.find(JournalFilter(traces), bodies=True)))


def test_answered_refused_and_unparseable_messages_are_all_there(api):
    api.load(many_points(1))
    for reply, party, route, body in [
        (api.post(SEARCH, json.dumps(YEAR)), ALPHA, SEARCH, json.dumps(YEAR).encode()),
        (api.post(CHANGE, b"{}", BETA, "AGGREGATOR"), BETA, CHANGE, b"{}"),
        (api.post(CHANGE, b"{\xff\x00"), ALPHA, CHANGE, "{\ufffd".encode()),
        (api.http.post(CHANGE, data=b"stranger"), None, CHANGE, b"stranger"),
        (api.http.post("/no%00where", data=b"x" * 20_000), None, "(unknown)", None),
    ]:
        entry = entry_of(api, reply)
        assert (entry.party, entry.route, entry.status) == (party, route, reply.status_code)
        assert (entry.request.body, entry.reply.body, entry.at) == (body, reply.data, api.now)
        assert entry.seconds > 0
    assert reply.json["cause"]["traceId"] == entry.trace_id


def test_a_long_body_is_kept_as_its_size_and_digest(api):
    upload = json.dumps(many_points(4000)).encode()
    stored = entry_of(api, api.upload(gzip.compress(upload), headers={"Content-Encoding": "gzip"}))
    reply = api.post(SEARCH, YEAR)
    for content, body in [(stored.request, upload), (entry_of(api, reply).reply, reply.data)]:
        assert content[1:] == (None, len(body), hashlib.sha256(body).hexdigest())
    assert entry_of(api, reply).failure is None
    with api.http.post(SEARCH, json=YEAR, headers=api.bearer()) as abandoned:
        next(abandoned.response)
    assert "not sent to its end" in entry_of(api, abandoned).failure


def test_listing_by_party_route_status_and_time(api, run):
    api.now = api.now.replace(year=2100)
    api.load(many_points(1))
    traces = []
    for path, party in [(SEARCH, ALPHA), (CHANGE, ALPHA), (CHANGE, BETA)]:
        api.bearer(party)
        api.now += timedelta(days=1)
        traces.append(api.post(path, {}, party).headers["x-trace-id"])

    def listed(*options):
        lines = run(
            "journal", "list", "--json", "--route", "settlement", *options
        ).stdout.splitlines()
        return [traces.index(json.loads(line)["trace_id"]) for line in lines]

    assert listed() == [0, 1, 2]
    assert listed("--party", ALPHA.lower()) == [0, 1]
    assert listed("--route", "change") == listed("--status", 200) == listed("--limit", 2) == [1, 2]
    assert listed("--status", "4xx") == [0]
    assert listed("--since", "2100-07-03", "--until", "2100-07-04T11:00+02:00") == [1]
    assert [
        run("journal", *each).exit_code for each in (["show", "0"], ["list", "--since", "x"])
    ] == [1, 2]


def test_entries_expire(database_url, run):
    with Api(database_url, journal_days=2) as api:
        first = api.http.post(CHANGE)
        api.now += timedelta(days=2, seconds=1)
        assert first.headers["x-trace-id"] not in everything_stored(api)
    with Api(database_url, journal_days=2) as restarted:
        restarted.now = api.now
        restarted.http.post(CHANGE)
    assert run("journal", "prune", "--days", 0).stdout == "1 entries deleted\n"


@pytest.mark.throwaway_database
def test_no_secret_or_identity_number_is_in_the_database_or_the_log(norway):
    api = norway.api
    client_id, secret = api.credentials(*SP)
    with simulator("estfeed") as hub:
        variables = hub.variables | {
            "GATEWAY_ADAPTER_KEY": "adapter-key",
            "GATEWAY_ESTFEED_CLIENT_SECRET": "simulated",
        }
        with serving(api.database_url, **variables) as server:

            def post(path, data, **headers):
                return requests.post(server.url + path, data, headers=headers, timeout=30)

            token = post(
                "/oauth/token",
                {
                    "grant_type": "client_credentials",
                    "client_id": client_id,
                    "client_secret": secret,
                },
            ).json()["access_token"]
            bearer, lookup = (
                {"Authorization": f"Bearer {token}"},
                {"end_user": PERSON, "accounting_point": gsrn(2)},
            )
            names = f"<w:Username>{client_id}</w:Username><w:Password Type='t'>hunter2</w:Password>"
            login = f"<Security xmlns:w='u'><w:UsernameToken>{names}</w:UsernameToken></Security>"
            soap = envelope(elements("LookupControllableUnit", lookup), login)
            for body in (
                soap,
                soap.encode("utf-16"),
                soap.partition("</w:Pass")[0],
                soap.replace("hunter2", secret),
            ):
                post("/soap", body)
            post("/oauth/token", {"client_id": secret, "client_secret": "hunter2"})
            post(
                f"{CHANGE}?access_token={token}&key=adapter-key&n={PERSON}",
                json.dumps({"password": "hunter2"}),
                Cookie="hunter2",
            )
            for version, end_user in [
                ("v0", PERSON),
                ("v1", PERSON[:6]),
                ("v0", int(f"1{PERSON[1:]}")),
                ("v0", PERSON + "1"),
            ]:
                post(
                    f"/api/{version}/controllable_unit/lookup",
                    json.dumps(lookup | {"end_user": end_user}),
                    **bearer,
                )
            assert post(CHANGE, "{}", **api.bearer(hub.settings["estfeed_party"])).ok
    stored = everything_stored(api)
    for text in (stored, server.output()):
        assert [
            each
            for each in (secret, token, "hunter2", "adapter-key", "simulated", PERSON[1:6])
            if re.search(rf"(?<![a-f]){each}", text)
        ] == []
    assert '"access_token":"[secret]"' in stored
    lines = [json.loads(line) for line in server.output().splitlines()[1:]]
    assert [line.get("hub") for line in lines if line["trace_id"] == lines[-1]["trace_id"]] == [
        "estfeed",
        "estfeed",
        None,
    ]
    assert lines[-1]["trace_id"] in stored


def break_journal(api):
    with api.gateway.traffic.writing() as connection:
        connection.exec_driver_sql("ALTER TABLE journal RENAME TO elsewhere")


def test_without_a_journal_reads_and_writes_are_refused(norway):
    api = norway.api
    api.load(many_points(1000))
    api.bearer(), api.bearer(*SP)
    break_journal(api)
    for reply in [
        api.post(SEARCH, YEAR),
        api.post(CHANGE, {}),
        api.upload([grid(1, ALPHA)]),
        norway.call(SP, "POST", COMMENTS, {APPLICATION: 1, "content": "Hei"}),
    ]:
        assert reply.status_code == 503
    assert api.http.get("/health").status_code == 200
    with api.gateway.traffic.writing() as connection:
        connection.exec_driver_sql("ALTER TABLE elsewhere RENAME TO journal")
    assert (norway.get(SP, COMMENTS), api.load([grid(1, ALPHA)])["added"]) == ([], 1)


def test_a_write_that_is_stored_is_confirmed_even_if_its_outcome_cannot_be_journaled(api, caplog):
    api.bearer(None, "operator")
    save = api.gateway.journal.save

    def save_then_break(entry):
        api.gateway.journal.save = save
        number = save(entry)
        break_journal(api)
        return number

    api.gateway.journal.save = save_then_break
    assert ok(api.upload([grid(1, ALPHA)]))["added"] == 1
    assert "The journal lacks the outcome" in caplog.text


def test_metrics_add_up_over_the_workers_and_need_the_operator(api):
    operator, brp = api.bearer(None, "operator"), api.bearer()
    with serving(api.database_url) as server:
        for _ in range(20):
            requests.post(server.url + CHANGE, timeout=30)
        statuses = [
            requests.get(f"{server.url}/metrics", headers=each, timeout=30)
            for each in ({}, brp, operator)
        ]
    assert [each.status_code for each in statuses] == [401, 403, 200]
    assert f'gateway_requests_total{{route="{CHANGE}",status="401"}} 20.0' in statuses[2].text
    assert "gateway_inbox_documents 0.0" in statuses[2].text
