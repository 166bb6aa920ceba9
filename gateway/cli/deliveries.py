"""`gateway subscription` and `gateway deliver`."""

import json
import re
import signal
import sys
import time
from collections.abc import Callable
from datetime import timedelta
from threading import Semaphore
from typing import Any
from urllib.parse import urlsplit

import click

from gateway.cli.common import configured_gateway, overlap_option
from gateway.hubs.sessions import Tls
from gateway.jobs.delivery import outbox, sending, subscribing
from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from gateway.messages.faults import Fault
from gateway.messages.formats import Format
from gateway.model.balance import Context
from gateway.model.calendar import utc_text
from gateway.model.identifiers import parse_eic
from gateway.model.problem import SetupError
from gateway.model.subscription import OutboxMessage, Receiver, Subscription, Topic
from gateway.replay.format_trial import try_delivery
from gateway.settings import secure_url

_FILE = click.Path(exists=True, dir_okay=False, resolve_path=True)
_SHOWN_HEADERS = ("x-market-day", "x-from-revision", "x-revision", "x-page", "x-closing-id")


def _start_options(command: Callable[..., None]) -> Callable[..., None]:
    day = click.option(
        "--from-day",
        type=click.DateTime(["%Y-%m-%d"]),
        metavar="DATE",
        help="For change: the first day.",
    )
    revision = click.option(
        "--from-revision",
        type=click.IntRange(0),
        metavar="N",
        help="For difference: what the receiver has; 0 is nothing.",
    )
    closing = click.option(
        "--from-closing",
        type=click.IntRange(0),
        metavar="N",
        help="For closing: the last that the receiver has; 0 is none.",
    )
    return day(revision(closing(command)))


def _start(options: dict[str, Any]) -> subscribing.Start:
    day, revision, closing = starts = [options[f"from_{n}"] for n in ("day", "revision", "closing")]
    if starts.count(None) < 2:
        raise click.UsageError("Give --from-day or --from-revision or --from-closing, and not both")
    if closing is not None:
        return subscribing.AfterClosing(closing)
    if day and not 2000 <= day.year <= 2100:
        raise click.UsageError("--from-day must lie between 2000 and 2100")
    start: subscribing.Start = day.date() if day else revision
    return start


def _receiver(url: str, authorization: str | None, tls: Tls) -> Receiver:
    try:
        secure_url(urlsplit(url)._replace(query="").geturl())
        str(urlsplit(url).hostname).encode("idna")
    except ValueError as error:
        raise click.UsageError(f"--url cannot be used: {error}") from None
    if authorization == "-":
        authorization = sys.stdin.readline()
    authorization = authorization and authorization.strip()
    if authorization is not None and not re.fullmatch("[ -~]+", authorization):
        raise click.UsageError("--authorization must be one line of ASCII, such as 'Bearer abc'")
    if problem := tls.problem():
        raise click.UsageError(problem)
    return Receiver(
        url, sending.new_secret(), authorization, tls.ca_bundle, tls.client_cert, tls.client_key
    )


@click.group()
def subscription() -> None:
    """Manage the endpoints to which changes and differences are delivered."""


@subscription.command()
@click.option(
    "--client", "client_id", required=True, metavar="CLIENT_ID", help="Whose answers are sent."
)
@click.option("--url", required=True, metavar="URL", help="https, unless on loopback.")
@click.option("--message", required=True, type=click.Choice([each.value for each in Topic], False))
@click.option(
    "--format",
    "form",
    type=click.Choice([each.value for each in outbox.FORMS], False),
    help="json by default, unless the partner format has no such form.",
)
@click.option("--as", "partner", type=str.lower, metavar="NAME", help="A partner format.")
@click.option("--brp", type=parse_eic, metavar="EIC", help="For a client of the TSO: whose area.")
@click.option(
    "--commodity", default="ELECTRICITY", help="ELECTRICITY, the default, or NATURAL_GAS."
)
@_start_options
@click.option(
    "--authorization", metavar="VALUE", help="The header's value; - reads it from standard input."
)
@click.option("--ca-bundle", type=_FILE, help="The authorities to trust, in place of the usual.")
@click.option("--client-cert", type=_FILE, help="A certificate to present, as PEM.")
@click.option("--client-key", type=_FILE, help="Its key, if that is in another file.")
def add(client_id: str, url: str, message: str, form: str | None, **options: Any) -> None:
    """Add a subscription, from today or the present revision. Its secret is printed this once."""
    receiver = _receiver(url, options["authorization"], Tls(*map(options.get, Tls._fields)))
    start, gateway = _start(options), configured_gateway()
    codes = gateway.catalogue.code_lists["CommodityType"]
    try:
        context = Context(codes.to_canonical[codes.read(options["commodity"])], brp=options["brp"])
    except Fault as fault:
        raise click.UsageError(f"--commodity {fault}") from None
    client_id = client_id.strip().lower()
    topic, partner = Topic(message), options["partner"]
    operation = outbox.operation_of(gateway, topic, partner)
    operation.reply.check_form(chosen := Format(form or operation.reply.forms[0]))
    if operation.answered_by:
        try_delivery(gateway.settings.formats_dir, partner, topic, chosen, context.commodity)
    added = subscribing.subscribe(
        gateway, client_id, topic, chosen.value, context, receiver, start, partner
    )
    click.echo(json.dumps({"subscription_id": added.id, "secret": receiver.secret}))


@subscription.command("test")
@click.argument("subscription_id")
def send_a_test(subscription_id: str) -> None:
    """Send the receiver one signed, empty message that is marked as a test. It moves nothing."""
    gateway = configured_gateway()
    target = gateway.subscriptions.get(subscription_id)
    message, started = outbox.trial_message(gateway, target), time.perf_counter()
    status = sending.send(gateway, target, message, gateway.settings.hub_deadline, Semaphore())
    took = f"{(time.perf_counter() - started) * 1000:.0f} ms"
    click.echo(f"{target.receiver.address} accepted {message.id} with HTTP {status}, after {took}")


@subscription.command("list")
def list_subscriptions() -> None:
    """List the subscriptions and how far each has come, one JSON object a line."""
    gateway = configured_gateway()
    for each in gateway.subscriptions.all():
        click.echo(json.dumps(subscribing.state_of(gateway, each), default=utc_text))


@subscription.command()
@click.argument("subscription_id")
def remove(subscription_id: str) -> None:
    """Stop delivering, and forget what is owed."""
    configured_gateway().subscriptions.remove(subscription_id)
    click.echo(f"Removed {subscription_id}", err=True)


@subscription.command()
@click.argument("subscription_id")
@overlap_option
def rotate(subscription_id: str, overlap: timedelta) -> None:
    """Give a subscription a new secret. For a while, messages are signed with the old one too."""
    gateway, secret = configured_gateway(), sending.new_secret()
    until = ((now := gateway.clock()) + overlap).replace(microsecond=0)
    gateway.subscriptions.rotate(subscription_id, secret, now, until)
    output = {"subscription_id": subscription_id, "secret": secret}
    click.echo(json.dumps(output | {"old_works_until": utc_text(until)}))


@subscription.command()
@click.argument("subscription_id")
@_start_options
def rewind(subscription_id: str, **options: Any) -> None:
    """Deliver again from a day, a revision or a closing."""
    if (start := _start(options)) is None:
        raise click.UsageError("Give --from-day or --from-revision or --from-closing")
    subscribing.rewind(configured_gateway(), subscription_id, start)
    place = start.closing_id if isinstance(start, subscribing.AfterClosing) else start
    click.echo(f"Rewound {subscription_id} to {place}", err=True)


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
    dispatcher = WebhookDispatcher(gateway, _print_delivered)
    if every is not None:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # Every step is safe to stop in.
        while True:
            try:
                dispatcher.start_due()
            except SetupError as error:
                click.echo(f"Error: {error}", err=True)
            time.sleep(every)
    dispatcher.start_due()
    dispatcher.wait()
    owed = [e for e in gateway.subscriptions.all() if outbox.backlog_of(gateway, e).size]
    for each in owed:
        state = each.failure or "on its way"
        if each.retry_at:
            state += f"; the next try is due at {utc_text(each.retry_at.replace(microsecond=0))}"
        click.echo(f"Still owed to {each.id}: {state}", err=True)
    sys.exit(1 if owed else 0)


def _print_delivered(target: Subscription, message: OutboxMessage) -> None:
    headers = message.headers
    details = ", ".join(f"{name} {headers[name]}" for name in _SHOWN_HEADERS if name in headers)
    click.echo(f"{target.id}: delivered {target.topic} {message.id} ({details})")
