"""`gateway alerts`."""

import json
import sys
from datetime import timedelta

import click

from gateway.cli.common import configured_gateway
from gateway.cli.output import warn
from gateway.hubs.alert_addresses import alert_addresses
from gateway.model.calendar import utc_text
from gateway.settings import Settings
from gateway.store.job_runs import ALERTS_JOB

_UNWATCHED_AFTER = timedelta(minutes=5)


@click.group(invoke_without_command=True)
def alerts() -> None:
    """List the open alerts, one JSON object a line. Exits with 1 if there is one."""
    if click.get_current_context().invoked_subcommand:
        return
    gateway = configured_gateway()
    checked_at = gateway.job_runs.last(ALERTS_JOB).finished_at
    if not checked_at or gateway.clock() - checked_at > _UNWATCHED_AFTER:
        warn(["`gateway run` is not running on this database, so nothing raises or closes alerts."])
    for each in (found := gateway.alerts.open()):
        since = utc_text(each.since.replace(microsecond=0))
        click.echo(
            json.dumps({"id": each.id, "kind": each.kind, "since": since, "message": each.message})
        )
    sys.exit(1 if found else 0)


@alerts.command()
@click.argument("alert_id", metavar="ID")
def acknowledge(alert_id: str) -> None:
    """Close an alert that stays open until someone has looked into it."""
    configured_gateway().alerts.acknowledge(alert_id.strip().lower())
    click.echo(f"Acknowledged {alert_id}", err=True)


@alerts.command("test")
def send_test() -> None:
    """Send a test message to each address in GATEWAY_ALERT_URLS."""
    if not (addresses := alert_addresses(Settings.from_environment().alert_urls)):
        raise click.ClickException("GATEWAY_ALERT_URLS is not set, so alerts are sent to nobody")
    has_failed = False
    for each in addresses:
        if each.send("Market Gateway: test", "Alerts will reach you here.", "info"):
            click.echo(f"Sent to {each.name}")
        else:
            click.echo(f"Error: {each.name} did not take it; check its host and login", err=True)
            has_failed = True
    sys.exit(has_failed)
