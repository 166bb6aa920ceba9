"""`gateway run`, as real processes."""

import json
import os
import signal
import subprocess
import time
from collections import Counter
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from random import Random
from urllib.parse import urlsplit

import pytest
import requests

from gateway.jobs.delivery.outbox import backlog_of
from tests.support.alerts import inboxes
from tests.support.api import Api
from tests.support.commands import running, start
from tests.support.estfeed import NEW_YEAR, ScriptedFeed, supplied
from tests.support.estonia import ALPHA, ROOT, SEARCH, many_points
from tests.support.hubs import estfeed_settings, stub, wait_for
from tests.support.metering import TALLINN, measured, series, utc, values
from tests.support.receiver import receiving

pytestmark = pytest.mark.thorough


def group_of(process):
    """The living processes of its group, each with its parent."""
    listed = subprocess.check_output(["ps", "-eo", "pid=,ppid=,pgid=,stat="], text=True)
    rows = [line.split() for line in listed.splitlines()]
    return {
        int(p): int(up) for p, up, g, state in rows if int(g) == process.pid and state[0] != "Z"
    }


def children_of(process):
    return {pid for pid, parent in group_of(process).items() if parent == process.pid}


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_children_are_started_again_and_none_outlives_it(api, receiver, subscribe, how):
    subscribe(receiver, "--from-revision", 0)
    with running("run", GATEWAY_DATABASE_URL=api.database_url) as service:
        wait_for(lambda: receiver.accepted)
        wait_for(lambda: len(children_of(service)) == 6)  # The server, and five jobs.
        first = children_of(service)
        for each in first:
            os.kill(each, signal.SIGKILL)
        wait_for(lambda: len(children_of(service) - first) == 6)
        api.load(many_points(4))
        wait_for(lambda: len(receiver.accepted) == 2)
        assert requests.get(f"{service.url}/ready", timeout=30).ok
        service.send_signal(how)
        assert service.wait(30) == (0 if how == signal.SIGTERM else -how)
        wait_for(lambda: not group_of(service))
    assert ("Traceback" in service.output(), receiver.area()) == (False, api.search())


def test_a_job_that_hangs_is_told_of_and_killed_and_holds_nobody_up(
    api, receiver, subscribe, tmp_path
):
    trigger = tmp_path / "hang"
    trigger.touch()
    with inboxes() as (urls, mail, _):
        variables = {
            "GATEWAY_DATABASE_URL": api.database_url,
            "GATEWAY_ALERT_URLS": urls,
            "GATEWAY_ALERT_AFTER_SECONDS": "3",
            "PYTHONPATH": str(ROOT),
        }
        module = "tests.support.hanging_delivery"
        with running(trigger, "run", module=module, **variables) as service:
            wait_for(lambda: not trigger.exists())
            subscribe(receiver)
            wait_for(lambda: api.gateway.alerts.open())
            assert requests.get(f"{service.url}/ready", timeout=30).ok
            wait_for(lambda: len(mail.messages) == 2)
            api.load(many_points(4))
            wait_for(lambda: receiver.accepted)
    assert mail.events() == [("JOB_FAILING", each, "delivery") for each in ("opened", "closed")]


class World:
    """A hub and a clock that the test drives. Its feed has one point's values."""

    def __init__(self, folder):
        self.file, self.ahead, self.is_down, self.points = folder / "ahead", 0, False, 1
        self.feed, self.sent = ScriptedFeed(), {}
        self.advance(0)
        self.next_hour = self.now.replace(minute=0, second=0, microsecond=0) - timedelta(days=9)

    @property
    def now(self):
        return datetime.now(UTC) + timedelta(seconds=self.ahead)

    def advance(self, seconds):
        """Move the clock on. Return the new time, read before any job can see it."""
        self.ahead += seconds
        since = self.now
        (new := self.file.with_suffix(".new")).write_text(str(self.ahead))
        new.replace(self.file)
        return since

    def publish(self, until):
        """The values up to a day ahead, so that none is ever missing for long."""
        periods = []
        while self.next_hour < until + timedelta(days=1):
            self.sent[utc(self.next_hour)] = kwh = len(self.sent) + 1
            periods.append({"pS": utc(self.next_hour), "outQty": measured(kwh)})
            self.next_hour += timedelta(minutes=15)
        self.feed.add(self.now, series(1, *periods))

    def answer(self, handler, body):
        path = urlsplit(handler.path).path
        if self.is_down:
            return 500, b""
        if path == "/token":
            return 200, b'{"access_token": "t", "expires_in": 300}'
        if path != SEARCH:
            handler.url = handler.path
            return 200, self.feed.answer(handler)[2].encode()
        # The points after the first begin far ahead, so they lack no values.
        items = [supplied(1, NEW_YEAR)]
        items += [supplied(n, "2045-01-01T00:00+02:00") for n in range(2, self.points + 1)]
        return 200, json.dumps(items if b"ELECTRICITY" in body else []).encode()


class Services:
    """Two `gateway run`, by the world's clock."""

    def __init__(self, world, gateway, variables):
        self.world, self.gateway, self.variables = world, gateway, variables
        self.processes = [self.launch(), self.launch()]

    def launch(self):
        arguments = self.world.file, "run", "--port", 0, "--workers", 1
        return start(*arguments, module="tests.support.shifted_clock", **self.variables)

    def kill_one(self, random):
        """Kill a whole service, or one of its processes."""
        service = self.processes[at := random.randrange(2)]
        if random.random() < 0.4 or not (children := sorted(children_of(service))):
            os.killpg(service.pid, signal.SIGKILL)
            service.wait()
            self.processes[at] = self.launch()
        else:
            os.kill(random.choice(children), signal.SIGKILL)

    def kill_all(self):
        for each in self.processes:
            with suppress(ProcessLookupError):
                os.killpg(each.pid, signal.SIGKILL)
            each.wait()

    def settle(self, since):
        """Wait until each hub has been tried, and the alerts have been seen to after that."""

        def have_run(*names):
            return all((self.gateway.job_runs.last(n).finished_at or since) > since for n in names)

        wait_for(lambda: have_run("sync-estfeed", "sync-estfeed-feed", "sums", "delivery"))
        since = self.world.now
        self.world.advance(6)
        wait_for(lambda: have_run("alerts"))


def test_two_share_a_week_of_outages_and_kills(database_url, tmp_path, run):
    world, random = World(tmp_path), Random(24)
    world.publish(world.now)
    with ExitStack() as stack:
        urls, mail, hook = stack.enter_context(inboxes())
        hub = estfeed_settings(url := stack.enter_context(stub(world.answer)), ALPHA)
        hub |= {"estfeed_feed_url": url, "hub_deadline": 5}
        api = stack.enter_context(Api(database_url))
        variables = {f"GATEWAY_{name.upper()}": str(value) for name, value in hub.items()}
        assert run("sync", **variables).exit_code == 0
        variables |= {"GATEWAY_DATABASE_URL": database_url, "GATEWAY_ALERT_URLS": urls}
        # A step of the clock is three hours, and an alert takes two of them.
        variables |= {"GATEWAY_ALERT_AFTER_SECONDS": str(5 * 3600), "PYTHONPATH": str(ROOT)}
        receivers, client = {}, api.credentials().client_id
        for topic, *more in [("difference", "--from-revision", 0), ("change",)]:
            receivers[topic] = receiver = stack.enter_context(receiving())
            options = "--client", client, "--url", receiver.url, "--message", topic, *more
            receiver.secret = json.loads(run("subscription", "add", *options).stdout)["secret"]

        services = Services(world, api.gateway, variables)
        stack.callback(services.kill_all)
        for step in range(7 * 8):
            world.is_down = step in range(10, 16) or step in range(40, 46)
            receivers["difference"].script = [503] * 99 * (step in range(24, 32))
            world.points += step % 4 == 0
            world.publish(world.now + timedelta(hours=3))
            since = world.advance(3 * 3600)
            if step % 3 == 0:
                time.sleep(random.random() / 2)  # Only varies what the kill interrupts.
                services.kill_one(random)
            services.settle(since)
        services.settle(world.advance(3600))
        api.now, subscriptions = world.now, api.gateway.subscriptions
        wait_for(lambda: not any(backlog_of(api.gateway, e).size for e in subscriptions.all()))
        wait_for(lambda: not api.gateway.alerts.opened())
        for each in services.processes:
            wait_for(lambda each=each: "Serving on" in each.output())
            each.terminate()
        assert [(each.wait(40), group_of(each)) for each in services.processes] == [(0, {})] * 2
        assert not any("Traceback" in each.output() for each in services.processes)

        whole = {"periodStart": min(world.sent), "periodEnd": utc(world.next_hour)}
        [stored] = values(api, 1, **whole)
        assert {each["pS"]: each["outQty"]["kwh"] for each in stored["periods"]} == world.sent
        area = api.search(periodEnd="2046-01-01")
        assert (receivers["difference"].area(), len(area)) == (area, world.points)
    days = [day for (day,) in receivers["change"].header_values("x-market-day")]
    today = world.now.astimezone(TALLINN).date()
    assert days == [str(today - timedelta(days=n)) for n in range(len(days))][::-1]
    assert len(days) >= 8
    for inbox in (mail, hook):
        once = list(dict.fromkeys(inbox.messages))  # A repeat has the same alert's id.
        assert len(inbox.messages) - len(once) <= 2  # Only if a kill fell just after a sending.
        inbox.messages = once
        events = Counter((kind, subject, event) for kind, event, subject in inbox.events())
        troubles = {key[:2]: count for key, count in events.items()}
        assert events == {(*key, e): n for key, n in troubles.items() for e in ("opened", "closed")}
        hubs = {("HUB_FAILING", f"sync-estfeed{each}"): 2 for each in ("", "-feed")}
        # In some weeks of the calendar, a closing falls due during an outage.
        others = ("DELIVERY_BACKLOG", "CLOSING_DUE")
        assert {key: n for key, n in troubles.items() if key[0] not in others} == hubs
        owed = [text for title, text in once if "BACKLOG opened" in title and "difference" in text]
        assert [("503" in each) for each in owed] == [True]
