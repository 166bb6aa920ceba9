"""After a restore, nobody keeps a wrong copy, and withdrawn access stays withdrawn."""

import json
import re
import shlex
import shutil
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import sqlalchemy

from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from gateway.model.balance import TALLINN
from gateway.model.party import Caller
from gateway.model.period import FOREVER
from gateway.store.clients import Credentials
from tests.support.api import Api
from tests.support.commands import need
from tests.support.console import csrf, sign_in
from tests.support.databases import POSTGRESQL, on_sqlite
from tests.support.estonia import (
    ALPHA,
    DIFFERENCE,
    SEARCH,
    SOUTH,
    YEAR,
    grid,
    many_points,
    point,
    supply,
)
from tests.support.metering import close, corrections, energy, load, whole_day
from tests.support.receiver import receiving

pytestmark = pytest.mark.throwaway_database


class Operator:
    """Backs up and restores by what the commands say, on either database."""

    def __init__(self, run):
        self.run, self.url = run, sqlalchemy.make_url(run.database_url)
        if POSTGRESQL:
            need(shutil.which("pg_dump"), "pg_dump")
            self.schema = self.url.query["options"].partition("=")[2]

    def api(self):
        api = Api(self.run.database_url)
        api.now = datetime.now(UTC)
        return api

    def back_up(self, name="monday"):
        result = self.run("backup", name)
        if POSTGRESQL:
            command = shlex.split(result.stderr.splitlines()[1])
            subprocess.run([*command, f"--schema={self.schema}"], check=True)

    def destroy(self):
        if POSTGRESQL:
            with sqlalchemy.create_engine(self.url, poolclass=sqlalchemy.NullPool).begin() as each:
                each.exec_driver_sql(f"DROP SCHEMA IF EXISTS {self.schema} CASCADE")
        else:
            for each in Path().glob("gateway*.db"):
                each.write_bytes(b"damaged" * 1000)

    def restore(self, name="monday"):
        result = self.run("restore", name, "--yes")
        if POSTGRESQL:
            first, second = (shlex.split(e, comments=True) for e in result.stderr.splitlines()[1:3])
            self.destroy()
            subprocess.run(first, check=True)
            result = self.run(*second[1:])
            assert not [*Path().glob("replaced-*")]
        assert result.exit_code == 0, result.output
        return result

    def subscribe(self, client, url):
        options = "--url", url, "--message", "difference", "--from-revision", 0
        return json.loads(
            self.run("subscription", "add", "--client", client.client_id, *options).stdout
        )


@pytest.fixture
def operator(run):
    return Operator(run)


def deliver(api):
    dispatcher = WebhookDispatcher(api.gateway, lambda *_: None)
    dispatcher.start_due()
    dispatcher.wait()


def applied(differences, points):
    for each in differences:
        points[each["meterEic"]] = each["after"]
    return [item for _, items in sorted(points.items()) for item in items]


class Reader:
    """Keeps a copy by polling, as the manual says."""

    def __init__(self):
        self.revision, self.points, self.statuses = 0, {}, []

    def poll(self, api):
        reply = api.post(DIFFERENCE, {"fromRevision": self.revision})
        self.statuses.append(reply.status_code)
        if reply.status_code == 410:
            assert "restored from a backup" in reply.text
            self.revision, self.points = 0, {}
            return self.poll(api)
        self.revision = int(reply.headers["x-revision"])
        return applied(reply.json, self.points)


@pytest.mark.parametrize("is_readable", [True, False])
@pytest.mark.parametrize("points_in_backup", [0, 3])
def test_a_reader_and_a_subscriber_end_with_the_gateways_area(
    operator, is_readable, points_in_backup, monkeypatch
):
    monkeypatch.setattr("gateway.jobs.delivery.outbox._POINTS_PER_PART", 2)
    early, late = Reader(), Reader()
    with receiving() as receiver:
        with operator.api() as api:
            api.load(many_points(points_in_backup))
            receiver.secret = operator.subscribe(api.credentials(), receiver.url)["secret"]
            deliver(api)
            operator.back_up()
            api.load([grid(1, SOUTH), supply(1, ALPHA)])
            api.load([grid(100, SOUTH), supply(100, ALPHA, "2026-01-01", "2026-06-30")])
            deliver(api)
            assert early.poll(api) == late.poll(api) == receiver.area() == api.search()
            lost = late.revision
        if not is_readable:
            operator.destroy()
        operator.restore()
        with operator.api() as api:
            assert early.poll(api) == api.search()
            for number in (2, 3, 4):
                api.load([grid(number, SOUTH), supply(number, ALPHA)])
            deliver(api)
            area = api.search()
            assert early.poll(api) == late.poll(api) == receiver.area() == area
            assert (early.statuses, late.statuses) == ([200, 410, 200, 200], [200, 410, 200])
            assert api.post(SEARCH, YEAR | {"revision": lost}).status_code == 410
            assert api.post(SEARCH, YEAR | {"revision": late.revision + 1}).status_code == 400
            assert [each["pointCount"] for each in api.revisions()][:3] == [1, 1, 1]
            sign_in(api.http, api.credentials())
            page = api.http.get(f"/console/difference?revision={late.revision - 2}").text
            assert (point(2) in page, point(101) in page) == (True, False)
    if is_readable:  # Then even a receiver that ignores `x-from-revision` is put right.
        bodies = (json.loads(each.body) for each in receiver.verified())
        assert applied([each for body in bodies for each in body], {}) == area


@pytest.mark.parametrize("is_readable", [True, False])
def test_a_day_that_a_lost_revision_corrected_is_put_right(operator, run, is_readable):
    today = TALLINN.date_of(datetime.now(UTC))
    days = [str(today - timedelta(days=n)) for n in (3, 2, 1)]
    with receiving() as receiver:
        with operator.api() as api:
            api.load(many_points(1))
            client = "--client", api.credentials().client_id
            options = "--message", "change", "--from-day", days[0], "--corrected-days", 7
            added = run("subscription", "add", *client, "--url", receiver.url, *options)
            receiver.secret = json.loads(added.stdout)["secret"]
            api.now = TALLINN.start_of(today - timedelta(days=2))
            deliver(api)
            operator.back_up()
            api.now = TALLINN.start_of(today - timedelta(days=1))
            api.load([grid(1, SOUTH), supply(1, ALPHA, days[1])])
            api.load([grid(2, SOUTH), supply(2, ALPHA, days[2])])
            deliver(api)
            assert [len(items) for items in receiver.days().values()] == [0, 1, 1]
        if not is_readable:
            operator.destroy()
        operator.restore()
        receiver.accepted.clear()
        with operator.api() as api:
            api.now = TALLINN.start_of(today - timedelta(days=1))
            deliver(api)
    sent_again = receiver.header_values("x-market-day", "x-corrected")
    if is_readable:
        assert sent_again == [(days[1], "true"), (days[2], "true")]
    else:
        assert sent_again == [(days[0], "true"), (days[1], "true"), (days[2], None)]
    assert not any(receiver.days().values())


def test_a_closing_survives_and_a_lost_ones_id_is_not_used_again(operator):
    def gateway():
        return Api(operator.run.database_url)

    with gateway() as api:
        api.load(many_points(1))
        load(api, [whole_day(100, 1)])
        close(api)
        then = energy(api)
        load(api, [whole_day(100, 2)])
        operator.back_up()
        close(api)
    operator.restore()
    with gateway() as api:
        assert (energy(api, closingId=1), close(api)["closingId"]) == (then, 3)
        assert [each["saldo"] for each in corrections(api, 1, toClosingId=3)] == [-96]


def test_no_number_is_used_again_however_often_one_backup_is_restored(operator):
    with operator.api() as api:
        api.load(many_points(1))
    operator.back_up()
    numbers = []
    for count in (2, 3, 4):
        with operator.api() as api:
            for each in (count, count + 1):
                api.load(many_points(each))
                numbers.append(api.revisions()[0]["revision"])
        operator.restore()
    assert numbers == sorted(set(numbers))


@pytest.mark.parametrize("restores", [1, 2])
def test_access_that_was_withdrawn_stays_so(operator, run, restores):
    with operator.api() as api:
        api.load(many_points(1))
        kept, revoked, rotated = (api.credentials() for _ in range(3))
        removed, resigned = (
            operator.subscribe(kept, "http://127.0.0.1:9")["subscription_id"] for _ in "ab"
        )
        sign_in(api.http, kept)
        cookie = api.http.get_cookie("gateway_session", path="/console")
        operator.back_up()
        page = api.http.get("/console/inspect")
        api.http.post("/console/sign-out", data={"csrf": csrf(page)})
        added = api.credentials()
    run("client", "revoke", revoked.client_id)
    secret = json.loads(run("client", "rotate", rotated.client_id, "--hours", 0).stdout)
    run("subscription", "remove", removed)
    signing = json.loads(run("subscription", "rotate", resigned, "--hours", 0).stdout)["secret"]
    said, *_ = [operator.restore() for _ in range(restores)]
    for words, name in [
        ("stay revoked", revoked.client_id),
        ("newer secret or key", rotated.client_id),
        ("stay removed", removed),
        ("now gone", added.client_id),
    ]:
        assert f"{words}: {name}\n" in said.stdout
    assert "in force again" not in said.output
    with operator.api() as api:
        new = Credentials(rotated.client_id, secret["client_secret"])
        statuses = [api.log_in(each).status_code for each in (kept, revoked, rotated, new)]
        assert statuses == [200, 401, 401, 200]
        [left] = api.gateway.subscriptions.all()
        assert (left.id, left.receiver.secrets_at(api.now)) == (resigned, [signing])
        api.http.set_cookie(cookie.key, cookie.value, path=cookie.path)
        assert api.http.get("/console/inspect").status_code != 200


def test_a_rotated_public_key_stays_rotated(operator):
    with operator.api() as api:
        api.load(many_points(1))
        clients = api.gateway.clients
        client_id = clients.add_with_key(Caller("OPEN_SUPPLIER", ALPHA), None, "the leaked key")
        operator.back_up()
        clients.rotate(client_id, old_until=api.now, public_key="the second key")
        clients.rotate(client_id, old_until=api.now + timedelta(days=1), public_key="the third key")
    assert f"newer secret or key: {client_id}\n" in operator.restore().stdout
    with operator.api() as api:
        client = api.gateway.clients.get(client_id)
        assert client.public_keys(api.now) == ["the third key", "the second key"]
        assert client.public_keys(api.now + timedelta(days=1)) == ["the third key"]


@pytest.mark.parametrize("key", ["a caller's own", "resend party id"])
@pytest.mark.parametrize(("store", "other"), [("marks", "nonces"), ("nonces", "marks")])
def test_a_key_stays_in_the_store_that_it_was_put_in(operator, store, other, key):
    def assert_it_is_there():
        with operator.api() as api:
            assert getattr(api.gateway, store).get(key) == "value"
            assert getattr(api.gateway, other).get(key) is None

    with operator.api() as api:
        getattr(api.gateway, store).put(key, FOREVER, "value")
    assert_it_is_there()
    operator.back_up()
    operator.restore()
    assert_it_is_there()


def test_what_cannot_be_confirmed_is_listed_and_a_newer_backup_is_not_undone(operator, run):
    with operator.api() as api:
        api.load(many_points(1))
        client = api.credentials()
    run("client", "rotate", client.client_id)
    operator.back_up()
    secret = json.loads(run("client", "rotate", client.client_id, "--hours", 0).stdout)
    subscription = operator.subscribe(client, "http://127.0.0.1:9")["subscription_id"]
    operator.back_up("tuesday")
    operator.destroy()
    said = operator.restore()
    assert re.search(f"Clients in force again.*{client.client_id}", said.stdout)
    run("client", "list")
    assert (
        f"in force again, with the backup's secrets: {subscription}"
        in operator.restore("tuesday").stdout
    )
    with operator.api() as api:
        assert api.log_in(Credentials(client.client_id, secret["client_secret"])).status_code == 200
        assert [each.id for each in api.gateway.subscriptions.all()] == [subscription]


@on_sqlite
def test_after_restore_refuses_a_strange_file_and_an_absent_database(run):
    Path("notes.json").write_text("[1]")
    assert "not what `gateway restore` saved" in run("after-restore", "notes.json").stderr
    assert "There is no database" in run("after-restore").stderr


@pytest.mark.parametrize("verb", ["revoke", "rotate"])
def test_what_one_restore_took_away_stays_withdrawn_when_another_brings_it_back(
    operator, run, verb
):
    with operator.api() as api:
        api.load(many_points(1))
        operator.back_up("monday")
        client = api.credentials()
        subscription = operator.subscribe(client, "http://127.0.0.1:9/")["subscription_id"]
        operator.back_up("tuesday")
        run("client", verb, client.client_id, *(["--hours", 0] if verb == "rotate" else []))
        rotated = json.loads(run("subscription", "rotate", subscription).stdout)
    operator.restore("monday")
    operator.api().gateway.close()
    assert client.client_id not in operator.restore("monday").stdout  # It was named once.
    operator.restore("tuesday")
    with operator.api() as api:
        assert api.log_in(client).status_code == 401
        assert api.gateway.subscriptions.get(subscription).receiver.secret == rotated["secret"]


def test_a_restore_names_the_closings_that_it_loses_and_brings_back(operator, run):
    with Api(run.database_url) as api:
        api.load(many_points(1))
        close(api, "2026-05")
        operator.back_up()
        close(api, "2026-06")
        run("balance", "delete-closing", "--party", ALPHA, "--closing", 1)
    said = operator.restore().stdout
    assert f"are lost: 2 of {ALPHA} electricity for 2026-06" in said
    assert f"come back with the backup: 1 of {ALPHA} electricity for 2026-05" in said
