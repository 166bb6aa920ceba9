"""`gateway subscription`: manages the endpoints that get deliveries."""

import json
import re
import sys
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import urlsplit

import click

from gateway.application import Gateway
from gateway.cli.common import configured_gateway, option_group, overlap_option
from gateway.cli.output import warn
from gateway.hubs.sessions import Tls
from gateway.jobs.delivery import outbox, sending, subscribing
from gateway.jobs.delivery.loaded_formats import restart_notice
from gateway.messages.faults import Fault
from gateway.messages.formats import Format
from gateway.model.balance import Context
from gateway.model.calendar import utc_text
from gateway.model.identifiers import parse_eic
from gateway.model.markets import MarketName
from gateway.model.subscription import Receiver, Topic
from gateway.replay.format_trial import try_delivery
from gateway.settings import secure_url

_EXISTING_FILE = click.Path(exists=True, dir_okay=False, resolve_path=True)
# Agreements are corrected for twelve months, and revisions are kept this long by default.
_MAX_CORRECTED_DAYS = 450
_DAYS_ARE_SENT_ONCE = (
    "Each day is sent once, from midnight in Tallinn. The receiver never hears of a change to a day"
    " that is imported later, such as today's switch in an extract at 02:00. To have such a day"
    " sent again, subscribe with --corrected-days N instead."
)

_start_options = option_group(
    click.option(
        "--from-day",
        type=click.DateTime(["%Y-%m-%d"]),
        metavar="DATE",
        help="For change: the first day.",
    ),
    click.option(
        "--from-revision",
        type=click.IntRange(0),
        metavar="N",
        help="For difference: what the receiver has; 0 is nothing.",
    ),
    click.option(
        "--from-closing",
        type=click.IntRange(0),
        metavar="N",
        help="For closing: the last that the receiver has; 0 is none.",
    ),
)


def _read_start(options: dict[str, Any]) -> subscribing.Start:
    """Return where deliveries start, or None if no --from option is given."""
    day: datetime | None = options["from_day"]
    revision: int | None = options["from_revision"]
    closing: int | None = options["from_closing"]
    given = [start for start in (day, revision, closing) if start is not None]
    if len(given) > 1:
        raise click.UsageError("Give --from-day or --from-revision or --from-closing, and not both")
    if closing is not None:
        return subscribing.AfterClosing(closing)
    if day is not None:
        if not 2000 <= day.year <= 2100:
            raise click.UsageError("--from-day must lie between 2000 and 2100")
        return day.date()
    return revision


def _read_receiver(url: str, options: dict[str, Any]) -> Receiver:
    """Check the options that say how the receiver is reached, and give it a new secret."""
    _check_url(url)
    authorization = _read_authorization(options["authorization"])
    tls = Tls(
        ca_bundle=options["ca_bundle"],
        client_cert=options["client_cert"],
        client_key=options["client_key"],
    )
    if problem := tls.problem():
        raise click.UsageError(problem)
    return Receiver(
        url,
        secret=sending.new_secret(),
        authorization=authorization,
        ca_bundle=tls.ca_bundle,
        client_cert=tls.client_cert,
        client_key=tls.client_key,
    )


def _check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        # Unlike a hub's address, a receiver's may have a query.
        secure_url(parts._replace(query="").geturl())
        str(parts.hostname).encode("idna")  # Fails for a name that DNS cannot hold.
    except ValueError as error:
        raise click.UsageError(f"--url cannot be used: {error}") from None


def _read_authorization(value: str | None) -> str | None:
    if value is None:
        return None
    if value == "-":
        value = sys.stdin.readline()
    value = value.strip()
    if not re.fullmatch("[ -~]+", value):
        raise click.UsageError("--authorization must be one line of ASCII, such as 'Bearer abc'")
    return value


def _read_context(gateway: Gateway, commodity: str, brp: str | None) -> Context:
    codes = gateway.catalogue.code_lists["CommodityType"]
    try:
        return Context(codes.to_canonical[codes.read(commodity)], brp=brp)
    except Fault as fault:
        raise click.UsageError(f"--commodity {fault}") from None


@click.group()
def subscription() -> None:
    """Manage the endpoints to which changes and differences are delivered."""


@subscription.command()
@click.option(
    "--client", "client_id", required=True, metavar="CLIENT_ID", help="Whose answers are sent."
)
@click.option("--url", required=True, metavar="URL", help="https, unless on loopback.")
@click.option(
    "--message",
    required=True,
    type=click.Choice([each.value for each in Topic], case_sensitive=False),
)
@click.option(
    "--format",
    "form",
    type=click.Choice([each.value for each in outbox.FORMS], case_sensitive=False),
    help="json by default, unless the partner format has no such form.",
)
@click.option("--as", "partner", type=str.lower, metavar="NAME", help="A partner format.")
@click.option("--brp", type=parse_eic, metavar="EIC", help="For a client of the TSO: whose area.")
@click.option(
    "--commodity", default="ELECTRICITY", help="ELECTRICITY, the default, or NATURAL_GAS."
)
@_start_options
@click.option(
    "--corrected-days",
    type=click.IntRange(1, _MAX_CORRECTED_DAYS),
    metavar="N",
    help="For change: send a day again if its list changes within N days of it.",
)
@click.option(
    "--authorization", metavar="VALUE", help="The header's value; - reads it from standard input."
)
@click.option(
    "--ca-bundle", type=_EXISTING_FILE, help="The authorities to trust, in place of the usual."
)
@click.option("--client-cert", type=_EXISTING_FILE, help="A certificate to present, as PEM.")
@click.option("--client-key", type=_EXISTING_FILE, help="Its key, if that is in another file.")
def add(**options: Any) -> None:
    """Add a subscription, from today or the present revision. Its secret is printed this once."""
    output, warnings = add_subscription(configured_gateway, **options)
    click.echo(json.dumps(output))
    warn(warnings)


def add_subscription(
    open_gateway: Callable[[], Gateway],
    client_id: str,
    url: str,
    message: str,
    form: str | None,
    **options: Any,
) -> tuple[dict[str, Any], list[str]]:
    """Add a subscription by the options of `add`. Return its id and secret, and any warnings."""
    receiver = _read_receiver(url, options)
    start = _read_start(options)
    gateway = open_gateway()
    gateway.catalogue.require_market(MarketName.ESTONIA, "A subscription")
    context = _read_context(gateway, options["commodity"], options["brp"])
    topic = Topic(message)
    partner = options["partner"]

    operation = outbox.operation_of(gateway, topic, partner)
    reply_form = Format(form or operation.reply.forms[0])
    operation.reply.check_form(reply_form)
    is_partner_format = operation.answered_by is not None
    if is_partner_format:
        formats_dir = gateway.settings.formats_dir
        try_delivery(formats_dir, partner, topic, form=reply_form, commodity=context.commodity)

    added = subscribing.subscribe(
        gateway,
        client_id=client_id.strip().lower(),
        topic=topic,
        form=reply_form.value,
        context=context,
        receiver=receiver,
        start=start,
        partner=partner,
        corrected_days=options["corrected_days"],
    )
    warnings = []
    if topic is Topic.CHANGE and not added.corrected_days:
        warnings.append(_DAYS_ARE_SENT_ONCE)
    if notice := restart_notice(gateway, added):
        warnings.append(f"{notice}. Until then nothing is delivered, and nothing is lost.")
    return {"subscription_id": added.id, "secret": receiver.secret}, warnings


@subscription.command("test")
@click.argument("subscription_id")
def send_test(subscription_id: str) -> None:
    """Send the receiver one signed, empty message that is marked as a test. It moves nothing."""
    click.echo(subscribing.send_test(configured_gateway(), subscription_id))


@subscription.command()
@click.argument("subscription_id")
def retry(subscription_id: str) -> None:
    """Try a failed delivery again now, without waiting for its back-off."""
    configured_gateway().subscriptions.end_back_off(subscription_id)
    click.echo(f"{subscription_id} is tried at the next round of deliveries", err=True)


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
    gateway = configured_gateway()
    secret = sending.new_secret()
    now = gateway.clock()
    old_until = (now + overlap).replace(microsecond=0)
    gateway.subscriptions.rotate(subscription_id, secret, now, old_until)
    output = {
        "subscription_id": subscription_id,
        "secret": secret,
        "old_works_until": utc_text(old_until),
    }
    click.echo(json.dumps(output))


@subscription.command()
@click.argument("subscription_id")
@_start_options
def rewind(subscription_id: str, **options: Any) -> None:
    """Deliver again from a day, a revision or a closing."""
    start = _read_start(options)
    if start is None:
        raise click.UsageError("Give --from-day or --from-revision or --from-closing")
    subscribing.rewind(configured_gateway(), subscription_id, start)
    place = start.closing_id if isinstance(start, subscribing.AfterClosing) else start
    click.echo(f"Rewound {subscription_id} to {place}", err=True)
