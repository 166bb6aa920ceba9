"""`gateway feed`."""

import click

from gateway.cli.common import configured_gateway, write_out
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
