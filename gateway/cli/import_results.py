"""Prints what an import or an undo did, or would do: its counts, and its plan."""

import click

from gateway.cli.balance_tables import plan_table
from gateway.cli.output import warn, write_out
from gateway.model.imports import ImportHeld, ImportResult


def print_result(result: ImportResult, held: ImportHeld | None = None) -> None:
    for file_name, warnings in result.warnings_by_file:
        warn(warnings, prefix=f"{file_name}: " if file_name else "")
    for note in result.notes:
        click.echo(note, err=True)
    report = result.report
    click.echo(
        f"{report.added} added, {report.changed} changed, {report.removed} removed,"
        f" {report.unchanged} unchanged, {report.not_used} not used"
    )
    if report.areas:
        write_out(plan_table(report.areas))
    elif report.areas is not None:
        click.echo("No balance area changes.")

    if held:
        for reason in held.violations:
            click.echo(f"Held: {reason}", err=True)
        click.echo(f"{held}.", err=True)
    elif result.import_id is None:
        click.echo("A dry run: nothing was stored.", err=True)
    elif report.areas is not None:
        click.echo(f"Logged as {result.import_id}.", err=True)
