import json
from datetime import UTC, datetime

import pytest

from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from tests.support.estonia import many_points
from tests.support.receiver import receiving


@pytest.fixture
def api(api):
    """On the real clock, as the commands are."""
    api.now = datetime.now(UTC)
    api.load(many_points(3))
    return api


@pytest.fixture
def receiver():
    with receiving() as receiver:
        yield receiver


@pytest.fixture
def subscribe(api, run):
    def subscribe(receiver, *options, client=None, message="difference"):
        client_id = (client or api.credentials()).client_id
        arguments = ("--client", client_id, "--url", receiver.url, "--message", message)
        added = run("subscription", "add", *arguments, *options)
        assert added.exit_code == 0, added.output
        receiver.secret = json.loads(added.stdout)["secret"]
        return json.loads(added.stdout)["subscription_id"]

    return subscribe


@pytest.fixture
def deliver(api):
    """One round, by the clock of `api`."""

    def deliver():
        dispatcher = WebhookDispatcher(api.gateway, lambda *_: None)
        dispatcher.start_due()
        dispatcher.wait()

    return deliver
