"""`gateway export`: writes the register's agreements as a file that `import --full` reads."""

import click

from gateway.cli.balance_common import output_file
from gateway.cli.common import configured_gateway
from gateway.cli.output import write_out
from gateway.messages.formats import Format
from gateway.model.balance import AgreementEntry
from gateway.model.imports import AGREEMENTS
from gateway.model.listing import Listing
from gateway.store.estonia import agreements


@click.command()
@click.argument("kind", metavar="agreement", type=click.Choice([AGREEMENTS], case_sensitive=False))
@click.argument("file", required=False, type=click.Path(dir_okay=False, allow_dash=True))
def export(kind: str, file: str | None) -> None:
    """Write all stored agreements as CSV, to FILE or else to standard output."""
    gateway = configured_gateway()
    message = gateway.catalogue.register(kind).file
    with gateway.register.reading() as connection, output_file(file) as target:
        entries = map(AgreementEntry, agreements.every_one(connection))
        chunks = message.encode(message.to_record(Listing(entries)), Format.CSV)
        write_out(chunks, target, ending=b"")
