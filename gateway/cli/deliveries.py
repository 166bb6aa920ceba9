"""`gateway deliver`: sends subscribers what is due, once or again and again."""

import signal
import sys
import time
from datetime import timedelta
from typing import NoReturn

import click

from gateway.cli.common import configured_gateway
from gateway.jobs.delivery import outbox
from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from gateway.jobs.delivery.loaded_formats import FormatPublisher
from gateway.model.calendar import utc_text
from gateway.model.markets import MarketName
from gateway.model.problem import SetupError
from gateway.model.subscription import OutboxMessage, Subscription

_SHOWN_HEADERS = (
    "x-market-day",
    "x-corrected",
    "x-from-revision",
    "x-revision",
    "x-page",
    "x-closing-id",
)


@click.command()
@click.option(
    "--every",
    type=click.FloatRange(0, 86_400, min_open=True),
    metavar="SECONDS",
    help="Keep going, and look this often for what is due.",
)
def deliver(every: float | None) -> None:
    """Send what is due. Exits with 1 if something is still owed."""
    gateway = configured_gateway(maintains=True)
    gateway.catalogue.require_market(MarketName.ESTONIA, "A delivery")
    dispatcher = WebhookDispatcher(gateway, _print_delivered)
    if every is not None:
        formats = FormatPublisher(gateway, pause=timedelta(seconds=every))
        _deliver_forever(dispatcher, formats, pause_seconds=every)
    dispatcher.start_due()
    dispatcher.wait()
    owed = [each for each in gateway.subscriptions.all() if outbox.backlog_of(gateway, each).size]
    for subscription in owed:
        _print_still_owed(subscription)
    sys.exit(1 if owed else 0)


def _deliver_forever(
    dispatcher: WebhookDispatcher, formats: FormatPublisher, pause_seconds: float
) -> NoReturn:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # Every step is safe to stop in.
    while True:
        formats.renew()
        try:
            dispatcher.start_due()
        except SetupError as error:
            click.echo(f"Error: {error}", err=True)
        time.sleep(pause_seconds)


def _print_delivered(subscription: Subscription, message: OutboxMessage) -> None:
    headers = message.headers
    details = ", ".join(f"{name} {headers[name]}" for name in _SHOWN_HEADERS if name in headers)
    click.echo(f"{subscription.id}: delivered {subscription.topic} {message.id} ({details})")


def _print_still_owed(subscription: Subscription) -> None:
    state = subscription.failure or "on its way"
    if subscription.retry_at:
        retry_at = utc_text(subscription.retry_at.replace(microsecond=0))
        state += f"; the next try is due at {retry_at}"
    click.echo(f"Still owed to {subscription.id}: {state}", err=True)
