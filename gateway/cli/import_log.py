"""`gateway imports`: lists the log of imports, and undoes one."""

import json

import click

from gateway.cli.common import command_user, configured_gateway
from gateway.cli.import_results import print_result
from gateway.imports import undo
from gateway.model.calendar import utc_text
from gateway.model.imports import LoggedImport


@click.group(invoke_without_command=True)
def imports() -> None:
    """List the imports, newest first, one JSON object a line."""
    if click.get_current_context().invoked_subcommand:
        return
    for entry in configured_gateway().import_logs.newest_first():
        click.echo(json.dumps(_as_json(entry)))


def _as_json(entry: LoggedImport) -> dict[str, object]:
    report = entry.report
    fields: dict[str, object] = {
        "importId": entry.import_id,
        "kind": entry.kind,
        "at": utc_text(entry.at.replace(microsecond=0)),
        "by": entry.by,
        "outcome": entry.outcome,
        "added": report.added,
        "changed": report.changed,
        "removed": report.removed,
        "unchanged": report.unchanged,
        "notUsed": report.not_used,
        "files": [file._asdict() for file in entry.files],
        "reason": entry.reason,
        "undoes": entry.undoes,
    }
    return {name: value for name, value in fields.items() if value is not None}


@imports.command("undo")
@click.argument("import_id", metavar="ID")
@click.option("--dry-run", is_flag=True, help="Show what it would do; store nothing.")
def undo_import(import_id: str, dry_run: bool) -> None:
    """Take back the latest import of agreements that changed anything."""
    gateway = configured_gateway()
    if dry_run:
        result = undo.preview_undo(gateway.import_logs, gateway.estonia, import_id)
    else:
        result = undo.undo(gateway.import_logs, gateway.estonia, import_id, by=command_user())
    print_result(result)
