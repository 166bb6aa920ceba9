"""`gateway alerts`: lists, acknowledges and tests the alerts."""

import json
import sys

import click

from gateway.cli.common import command_user, configured_gateway
from gateway.cli.output import warn
from gateway.hubs.alert_addresses import alert_addresses
from gateway.jobs import status
from gateway.model.calendar import utc_text
from gateway.settings import Settings


@click.group(invoke_without_command=True)
def alerts() -> None:
    """List the open alerts, one JSON object a line. Exits with 1 if there is one."""
    if click.get_current_context().invoked_subcommand:
        return
    gateway = configured_gateway()
    warn(status.reasons_to_doubt(gateway))
    open_alerts = gateway.alerts.open()
    for alert in open_alerts:
        since = utc_text(alert.since.replace(microsecond=0))
        output = {"id": alert.id, "kind": alert.kind, "since": since, "message": alert.message}
        click.echo(json.dumps(output))
    sys.exit(1 if open_alerts else 0)


@alerts.command()
@click.argument("alert_id", metavar="ID")
def acknowledge(alert_id: str) -> None:
    """Close an alert that stays open until someone has looked into it."""
    configured_gateway().alerts.acknowledge(alert_id.strip().lower(), by=command_user())
    click.echo(f"Acknowledged {alert_id}", err=True)


@alerts.command("test")
def send_test() -> None:
    """Send a test message to each address in GATEWAY_ALERT_URLS."""
    addresses = alert_addresses(Settings.from_environment().alert_urls)
    if not addresses:
        raise click.ClickException("GATEWAY_ALERT_URLS is not set, so alerts are sent to nobody")
    has_failed = False
    for address in addresses:
        failure = address.send("Market Gateway: test", "Alerts will reach you here.", "info")
        if failure:
            errors = [f"{address.name} did not take it: {failure.cause}"]
        else:
            click.echo(f"Sent to {address.name}")
            errors = [f"{address.name}: {each}" for each in address.mistakes]
        for error in errors:
            click.echo(f"Error: {error}", err=True)
            has_failed = True
    sys.exit(1 if has_failed else 0)
