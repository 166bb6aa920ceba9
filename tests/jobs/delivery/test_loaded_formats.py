"""A subscription in a format that the running gateway has not loaded asks for a restart."""

import json
import shutil
from datetime import timedelta

import pytest

from gateway.jobs.alerts.checks import LastingConditions, update_alerts
from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from gateway.jobs.delivery.loaded_formats import FormatPublisher
from tests.support.api import Api
from tests.support.commands import running, start
from tests.support.console import sign_in, text_of
from tests.support.hubs import wait_for
from tests.support.partners import SAMPLES

NOTICE = "has loaded no format 'legacy' that delivers change as xml. It needs a restart"


@pytest.fixture
def formats_dir(tmp_path):
    (tmp_path / "formats").mkdir()
    return tmp_path / "formats"


@pytest.fixture
def add(api, run, receiver, formats_dir):
    """Put the sample format into the folder, and subscribe in it."""

    def add(*options):
        shutil.copytree(SAMPLES / "legacy", formats_dir / "legacy", dirs_exist_ok=True)
        client = "--client", api.credentials().client_id, "--url", receiver.url
        message = "--message", "change", "--corrected-days", 1, "--as", "legacy", "--format", "xml"
        added = run(
            "subscription", "add", *client, *message, *options, GATEWAY_FORMATS_DIR=str(formats_dir)
        )
        assert added.exit_code == 0, added.output
        return added

    return add


def failure(run):
    return json.loads(run("subscription", "list").stdout)["failure"]


def publish(api):
    FormatPublisher(api.gateway, pause=timedelta(0)).renew()


def test_all_say_so_and_a_restart_delivers_at_once(api, run, receiver, add, formats_dir, caplog):
    publish(api)
    assert NOTICE in add().stderr
    assert NOTICE in failure(run)
    dispatcher = WebhookDispatcher(api.gateway, lambda *_: None)
    for _ in range(2):
        api.now += timedelta(minutes=15)
        publish(api)
        dispatcher.start_due()
        dispatcher.wait()
        update_alerts(api.gateway, [], LastingConditions(api.gateway))
    assert caplog.text.count(NOTICE) == 1
    [alert] = [each for each in api.gateway.alerts.open() if each.kind == "DELIVERY_BACKLOG"]
    assert (NOTICE in alert.message, "Mend the receiver" in alert.message) == (True, False)
    sign_in(api.http, api.credentials(None, "operator"))
    state = text_of(api.http.get("/console/deliveries"), "//dd[1]")
    assert (NOTICE in state, "Next try" in state) == (True, False)

    with Api(api.database_url, formats_dir=formats_dir) as restarted:
        restarted.now = api.now
        publish(restarted)
        dispatcher = WebhookDispatcher(restarted.gateway, lambda *_: None)
        dispatcher.start_due()
        dispatcher.wait()
    assert (bool(receiver.accepted), failure(run)) == (True, None)


def test_it_is_said_before_anything_is_due_and_not_once_the_gateway_stops(
    api, run, add, deliver, caplog
):
    assert add("--from-day", "2100-01-01").stderr == ""
    assert failure(run) is None  # Although this command has not loaded the format either.
    publish(api)
    deliver()
    assert (NOTICE in failure(run), NOTICE in caplog.text) == (True, True)
    api.now -= timedelta(minutes=2)
    publish(api)
    assert failure(run) is None


def test_a_single_deliver_without_the_format_says_so(run, add):
    add()
    result = run("deliver")
    assert (result.exit_code, NOTICE in result.stderr, NOTICE in failure(run)) == (1, True, True)


@pytest.mark.thorough
@pytest.mark.parametrize("command", ["run", "deliver"])
def test_with_a_real_gateway(api, run, receiver, add, formats_dir, command):
    settings = {"GATEWAY_DATABASE_URL": api.database_url, "GATEWAY_FORMATS_DIR": str(formats_dir)}

    def run_until(is_done):
        if command == "run":
            gateway = running("run", "--workers", 1, **settings)
        else:
            gateway = start("deliver", "--every", "0.1", **settings)
        with gateway as process:
            try:
                is_done(process)
            finally:
                process.terminate()

    def says_so(process):
        wait_for(lambda: api.gateway.expiring.get("formats loaded for deliveries"))
        assert NOTICE in add().stderr
        wait_for(lambda: NOTICE in process.output())

    run_until(says_so)
    assert (NOTICE in failure(run), receiver.attempts) == (True, [])
    run_until(lambda _: wait_for(lambda: receiver.accepted and failure(run) is None))
