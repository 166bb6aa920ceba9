"""`gateway client`: adds, lists, rotates and revokes the clients."""

import json
from datetime import timedelta
from pathlib import Path

import click

from gateway.application import Gateway
from gateway.cli.common import configured_gateway, overlap_option
from gateway.cli.output import warn
from gateway.identity import usage
from gateway.identity.assertions import parse_public_key
from gateway.messages.faults import Fault, either
from gateway.messages.formats.text import text_of_file
from gateway.model.calendar import utc_text
from gateway.model.party import OPERATOR, Caller

_LONGEST_NAME = 255


def _one_line(text: str) -> str:
    if not (text.strip() and text.isprintable() and len(text) <= _LONGEST_NAME):
        raise ValueError(f"must be one line of at most {_LONGEST_NAME} characters")
    return text.strip()


def _read_public_key(path: str) -> str:
    return parse_public_key(text_of_file(Path(path)))


_public_key_option = click.option(
    "--public-key",
    type=_read_public_key,
    metavar="FILE",
    help="An RSA key as PEM, for signed assertions in place of a secret.",
)


@click.group()
def client() -> None:
    """Manage the clients that may call the gateway."""


@client.command()
@click.option("--role", required=True, help="A market role such as OPEN_SUPPLIER, or `operator`.")
@click.option("--party", help="The party that the client acts for. An operator has none.")
@click.option(
    "--name", type=_one_line, metavar="TEXT", help="What it is for, to tell it from others."
)
@click.option(
    "--subject", type=_one_line, metavar="SUB", help="Bind one identity of the outside issuer."
)
@click.option(
    "--group", type=_one_line, metavar="NAME", help="Bind everyone with this group claim."
)
@_public_key_option
@click.option(
    "--read-only",
    "is_read_only",
    is_flag=True,
    help="It may ask all that its role may, and change nothing. It may use links.",
)
def add(
    role: str,
    party: str | None,
    name: str | None,
    subject: str | None,
    group: str | None,
    public_key: str | None,
    is_read_only: bool,
) -> None:
    """Add a client. Its secret, unless it has a key or a binding, is printed this once."""
    proofs = [proof for proof in (subject, group, public_key) if proof]
    if len(proofs) > 1:
        raise click.UsageError("Give only one of --subject, --group and --public-key")
    gateway = configured_gateway()
    caller = _caller(gateway, role, party)
    if public_key:
        output = {"client_id": gateway.clients.add_with_key(caller, name, public_key, is_read_only)}
    elif subject or group:
        issuer = gateway.settings.oidc_issuer
        client_id = gateway.clients.bind(
            caller, name, issuer=issuer, subject=subject, group=group, is_read_only=is_read_only
        )
        output = {"client_id": client_id}
        if not issuer:
            warn(["GATEWAY_OIDC_ISSUER is not set, so this holds for any"])
    else:
        output = gateway.clients.add(caller, name, is_read_only)._asdict()
    click.echo(json.dumps(output))


def _caller(gateway: Gateway, role: str, party: str | None) -> Caller:
    """Read --role and --party. The market that has the role decides what a valid party is."""
    if role.strip().lower() == OPERATOR:
        if party:
            raise click.UsageError(f"The role {OPERATOR} takes no --party")
        return Caller(OPERATOR)
    for market in gateway.catalogue.whole.markets.values():
        try:
            code = market.roles.read(role)
        except Fault:
            continue  # It may be a role of another market.
        gateway.catalogue.require_market(market.name, f"The role {code}")
        if party is None:
            raise click.UsageError(f"The role {code} needs --party")
        services = gateway.services[market.name]
        try:
            return Caller(code, market.party_of_client(services, code, party))
        except ValueError as error:
            raise click.UsageError(f"--party {error}") from error
    markets = gateway.catalogue.markets.values()
    roles = [code for market in markets for code in market.roles.to_canonical]
    raise click.UsageError(f"--role can be {either([*roles, OPERATOR])}")


@client.command("list")
def list_clients() -> None:
    """List the clients, one JSON object a line."""
    gateway = configured_gateway()
    for record in gateway.clients.all():
        output = {
            "client_id": record.client_id,
            **record.caller._asdict(),
            "created_at": record.created_at,
            "revoked_at": record.revoked_at,
            "name": record.name,
            "last_used_at": usage.last_use(gateway.expiring, record.client_id),
        }
        optional = {
            "read_only": record.is_read_only,
            "has_key": bool(record.public_key),
            "issuer": record.issuer,
            "subject": record.subject,
            "group": record.group,
        }
        output |= {name: value for name, value in optional.items() if value}
        if record.old_until and record.old_until > gateway.clock():
            output["old_works_until"] = record.old_until
        click.echo(json.dumps(output, default=utc_text))


@client.command()
@click.argument("client_id")
@overlap_option
@_public_key_option
def rotate(client_id: str, overlap: timedelta, public_key: str | None) -> None:
    """Give a client a new secret or key. It keeps its id and all that it has made.

    Its tokens and console sessions last until they expire. To end those too, revoke it.
    """
    gateway = configured_gateway()
    client_id = client_id.strip().lower()
    old_until = (gateway.clock() + overlap).replace(microsecond=0)
    secret = gateway.clients.rotate(client_id, old_until, public_key)
    output = {"client_id": client_id}
    if secret:  # A client with a key has none.
        output["client_secret"] = secret
    output["old_works_until"] = utc_text(old_until)
    click.echo(json.dumps(output))


@client.command()
@click.argument("client_id")
def revoke(client_id: str) -> None:
    """Stop a client's secret and tokens from working."""
    configured_gateway().clients.revoke(client_id.strip().lower())
    click.echo(f"Revoked {client_id}", err=True)
