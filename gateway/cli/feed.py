"""`gateway feed`: lists what was lost from Estfeed's feed, and reads it again."""

import click

from gateway.cli.common import configured_gateway
from gateway.cli.output import warn, write_out
from gateway.estonia.estfeed import feed_messages
from gateway.model.calendar import utc_text
from gateway.model.markets import MarketName
from gateway.store.metering import feed_log


@click.group()
def feed() -> None:
    """See what was lost from Estfeed's feed of metering data."""


@feed.command("list")
def list_losses() -> None:
    """List the messages that were set aside, and the gaps, oldest first."""
    with configured_gateway().metering.reading() as connection:
        for loss in feed_log.losses(connection):
            what = f"{loss.what}; {loss.backfill}" if loss.backfill else loss.what
            click.echo(f"{loss.id}  {utc_text(loss.at.replace(microsecond=0))}  {what}")


@feed.command()
@click.argument("number", type=click.IntRange(1, 2**31 - 1))
def show(number: int) -> None:
    """Print a message that was set aside, to correct and give to `gateway import metering_data`."""
    with configured_gateway().metering.reading() as connection:
        message = feed_log.message_of(connection, number)
    if message is None:
        raise click.ClickException(f"No message was set aside as number {number}")
    write_out([message])


@feed.command()
def retry() -> None:
    """Read again the messages that were set aside. Exits with 1 if one still cannot be read."""
    gateway = configured_gateway(maintains=True)
    gateway.catalogue.require_market(MarketName.ESTONIA, "The feed")
    writer, outcomes = feed_messages.retry(gateway.estonia)
    warn(writer.warnings)
    refusals = {number: refusal for number, refusal in outcomes.items() if refusal}
    for number, refusal in refusals.items():
        click.echo(f"Number {number} stays set aside: {refusal}", err=True)
    read_count = len(outcomes) - len(refusals)
    counts = writer.values.counts
    click.echo(
        f"read {read_count} of {len(outcomes)} messages: {counts['added']} values added,"
        f" {counts['changed']} changed, {counts['removed']} removed, {counts['not_used']} not used"
    )
    raise click.exceptions.Exit(1 if refusals else 0)
