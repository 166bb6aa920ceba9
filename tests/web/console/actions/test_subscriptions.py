"""Testing, retrying, rewinding and removing a subscription, in Chromium."""

import pytest

from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from tests.support.browser import press
from tests.support.site import lacks, says

pytestmark = pytest.mark.thorough


def deliver(site):
    dispatcher = WebhookDispatcher(site.api.gateway, lambda *_: None)
    dispatcher.start_due()
    dispatcher.wait()


def test_a_test_says_what_the_receiver_answered(site, receiver):
    page = site.visit("operator", "deliveries")
    receiver.script = [503]
    press(page, "Send a test")
    says(page, "503")
    says(page, "That did not work")
    press(page, "Send a test")
    says(page, "The receiver at")
    assert len(receiver.attempts) == 2


@pytest.mark.parametrize("is_by_command", [False, True])
def test_a_retry_ends_the_wait(site, receiver, run, is_by_command):
    receiver.script = [503]
    deliver(site)
    deliver(site)
    assert len(receiver.attempts) == 1
    page = site.visit("operator", "deliveries")
    if is_by_command:
        run("subscription", "retry", receiver.subscription_id)
    else:
        press(page, "Retry now")
    deliver(site)
    assert len(receiver.accepted) == 1
    page.reload()
    says(page, "Up to date")


def test_a_rewind_says_how_much_it_will_send(site, receiver):
    deliver(site)
    page = site.visit("operator", "deliveries")
    press(page, "Rewind", "link")
    page.get_by_label("The last revision").fill("0")
    press(page, "Preview")
    says(page, "would be owed 1 revision,")
    deliver(site)
    assert len(receiver.attempts) == 1
    press(page, "Rewind")
    deliver(site)
    assert len(receiver.attempts) == 2


def test_a_rewind_warns_of_what_it_would_skip(site, receiver):
    address = f"rewind-subscription?subscription={receiver.subscription_id}&start=1"
    says(site.visit("operator", address), "1 revision that it is owed would never be sent")


def test_a_removal_asks_first(site, receiver):
    page = site.visit("operator", "deliveries")
    press(page, "Remove", "link")
    says(page, "cannot be taken back")
    assert len(site.api.gateway.subscriptions.all()) == 1
    press(page, "Remove the subscription")
    says(page, "There is no subscription")
    deliver(site)
    assert receiver.attempts == []


def test_a_revoked_clients_backlog_does_not_blame_the_receiver(site, receiver, run):
    assert run("client", "revoke", receiver.client_id).exit_code == 0
    deliver(site)
    page = site.visit("operator", "deliveries")
    says(page, "revoked")
    lacks(page, "Retry now")
