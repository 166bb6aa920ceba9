"""`gateway client`."""

import json

import click

from gateway.cli.common import configured_gateway
from gateway.messages.faults import Fault, either
from gateway.model.calendar import utc_text
from gateway.model.party import OPERATOR, Caller
from gateway.wiring import Gateway


@click.group()
def client() -> None:
    """Manage the clients that may call the gateway."""


@client.command()
@click.option("--role", required=True, help="A market role such as OPEN_SUPPLIER, or `operator`.")
@click.option("--party", help="The party that the client acts for. An operator has none.")
def add(role: str, party: str | None) -> None:
    """Add a client. Its secret is printed this once."""
    gateway = configured_gateway()
    credentials = gateway.clients.add(_caller(gateway, role, party))
    click.echo(json.dumps(credentials._asdict()))


def _caller(gateway: Gateway, role: str, party: str | None) -> Caller:
    if role.strip().lower() == OPERATOR:
        if party:
            raise click.UsageError(f"The role {OPERATOR} takes no --party")
        return Caller(OPERATOR)
    for market in gateway.catalogue.markets.values():
        try:
            code = market.roles.read(role)
        except Fault:
            continue
        if party is None:
            raise click.UsageError(f"The role {code} needs --party")
        try:
            return Caller(code, market.party_of_client(gateway.services[market.name], code, party))
        except ValueError as error:
            raise click.UsageError(f"--party {error}") from error
    roles = [
        code for market in gateway.catalogue.markets.values() for code in market.roles.to_canonical
    ]
    raise click.UsageError(f"--role can be {either([*roles, OPERATOR])}")


@client.command("list")
def list_clients() -> None:
    """List the clients, one JSON object a line."""
    for each in configured_gateway().clients.all():
        dates = {"created_at": each.created_at, "revoked_at": each.revoked_at}
        listed = {"client_id": each.client_id, **each.caller._asdict(), **dates}
        click.echo(json.dumps(listed, default=utc_text))


@client.command()
@click.argument("client_id")
def revoke(client_id: str) -> None:
    """Stop a client's secret and tokens from working."""
    configured_gateway().clients.revoke(client_id.strip().lower())
    click.echo(f"Revoked {client_id}", err=True)
