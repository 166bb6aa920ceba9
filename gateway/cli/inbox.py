"""`gateway inbox`: the documents from Elhub's queue that the gateway did not apply."""

import json
import os
from pathlib import Path

import click

from gateway.cli.common import configured_gateway
from gateway.model.calendar import utc_text


@click.group()
def inbox() -> None:
    """Documents from Elhub that were not for the gateway, or could not be read."""


@inbox.command("list")
def list_documents() -> None:
    """List them, one JSON object a line."""
    for each in configured_gateway().inbox.unapplied():
        listed = {"id": each.digest, "received_at": utc_text(each.received_at), "kind": each.kind}
        click.echo(json.dumps(listed | {"fault": each.fault}))


@inbox.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--remove", is_flag=True, help="Drop each from the database once it is on disk.")
def export(folder: Path, remove: bool) -> None:
    """Write each to an XML file in FOLDER, as it came: with any personal data in it."""
    store, count = configured_gateway().inbox, 0
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for each in store.unapplied():
        path = folder / f"{each.received_at:%Y%m%dT%H%M%S}-{each.kind[:80]}-{each.digest[:12]}.xml"
        path.touch(mode=0o600)
        with path.open("wb") as file:
            file.write(each.xml)
            file.flush()
            os.fsync(file.fileno())
        if remove:
            store.forget(each.digest)
        count += 1
    click.echo(f"{count} documents written to {folder}")
