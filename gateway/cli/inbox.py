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
    for document in configured_gateway().inbox.unapplied():
        output = {
            "id": document.digest,
            "received_at": utc_text(document.received_at),
            "kind": document.kind,
            "fault": document.fault,
        }
        click.echo(json.dumps(output))


@inbox.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--remove", is_flag=True, help="Drop each from the database once it is on disk.")
def export(folder: Path, remove: bool) -> None:
    """Write each to an XML file in FOLDER, as it came: with any personal data in it."""
    store = configured_gateway().inbox
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    count = 0
    for document in store.unapplied():
        received = f"{document.received_at:%Y%m%dT%H%M%S}"
        name = f"{received}-{document.kind[:80]}-{document.digest[:12]}.xml"
        _write_private_file(folder / name, document.xml)
        if remove:
            store.forget(document.digest)
        count += 1
    click.echo(f"{count} documents written to {folder}")


def _write_private_file(path: Path, content: bytes) -> None:
    """Create a file that only its owner may read, and wait until it is on disk."""
    path.touch(mode=0o600)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
