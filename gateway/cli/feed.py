"""`gateway feed`."""

import click

from gateway.cli.common import configured_gateway
from gateway.cli.output import warn, write_out
from gateway.estonia.estfeed import feed_messages
from gateway.model.calendar import utc_text
from gateway.store.metering import feed_log


@click.group()
def feed() -> None:
    """See what was lost from Estfeed's feed of metering data."""


@feed.command("list")
def list_losses() -> None:
    """List the messages that were set aside, and the gaps, oldest first."""
    with configured_gateway().metering.reading() as connection:
        for loss in feed_log.losses(connection):
            click.echo(f"{loss.id}  {utc_text(loss.at.replace(microsecond=0))}  {loss.what}")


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
    writer, outcomes = feed_messages.retry(configured_gateway(maintains=True).estonia)
    warn(writer.warnings)
    refusals = {number: refusal for number, refusal in outcomes.items() if refusal}
    for number, refusal in refusals.items():
        click.echo(f"Number {number} stays set aside: {refusal}", err=True)
    counts = (writer.values.counts[each] for each in ("added", "changed", "removed", "not_used"))
    values = "{} values added, {} changed, {} removed, {} not used".format(*counts)
    click.echo(f"read {len(outcomes) - len(refusals)} of {len(outcomes)} messages: {values}")
    raise click.exceptions.Exit(bool(refusals))
