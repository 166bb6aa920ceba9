"""`gateway backup`, `gateway restore` and `gateway after-restore`."""

import shlex
from pathlib import Path
from tempfile import NamedTemporaryFile

import click
from sqlalchemy import URL

from gateway.cli.common import configured_gateway
from gateway.cli.output import warn
from gateway.model.calendar import system_clock
from gateway.model.problem import SetupError
from gateway.settings import Settings
from gateway.store import backups, restored_closings, restoring
from gateway.store.engine import files, postgresql, unmigrated
from gateway.store.engine.database import Connection

_EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_ON_POSTGRESQL = "This gateway is on PostgreSQL, which has its own tools:"
# By the fields of `restoring.Changes`.
_CHANGE_LABELS = {
    "revoked_clients": "Clients that stay revoked",
    "rotated_clients": "Clients that keep their newer secret or key",
    "removed_subscriptions": "Subscriptions that stay removed",
    "rotated_subscriptions": "Subscriptions that keep their newer secret",
    "unconfirmed_clients": "Clients in force again, with the backup's secrets",
    "unconfirmed_subscriptions": "Subscriptions in force again, with the backup's secrets",
    "lost_clients": "Clients added after the backup, now gone",
    "lost_subscriptions": "Subscriptions added after the backup, now gone",
}


def _url_argument(url: URL) -> str:
    """Write the URL for PostgreSQL's tools: without its password, and quoted for a shell."""
    return shlex.quote(postgresql.safe_url(url.set(drivername="postgresql")))


@click.command()
@click.argument("path", type=click.Path(dir_okay=False, path_type=Path))
def backup(path: Path) -> None:
    """Write the register, metering data and journal to the file PATH. Safe while serving."""
    url = Settings.from_environment().database_url
    if not files.is_sqlite(url):
        command = f"pg_dump --format=custom --file={shlex.quote(str(path))} {_url_argument(url)}"
        raise SetupError(f"{_ON_POSTGRESQL}\n  {command}")
    parts = backups.back_up(url, path)
    click.echo(f"Backed up to {path}: {', '.join(parts)} ({path.stat().st_size:,} bytes)")


@click.command()
@click.argument("path", type=_EXISTING_FILE)
@click.option("--yes", is_flag=True, help="Do not ask before replacing the database.")
def restore(path: Path, yes: bool) -> None:
    """Replace the database with the backup in PATH, after checking it."""
    url = Settings.from_environment().database_url
    if not files.is_sqlite(url):
        raise SetupError(_prepare_pg_restore(url, path))
    with backups.open_verified(url, path) as parts:
        replaced = restoring.read_replaced(url)
        if "metering" in parts:
            with unmigrated.connect(url.set(database=str(parts["metering"])), "register") as part:
                _print_closings(part, replaced)
        if not yes:
            question = f"The backup is sound. Replace {files.path_of(url, 'register')} with it?"
            click.confirm(question, abort=True, err=True)
        backup_url = url.set(database=str(parts["register"]))
        changes = restoring.prepare(backup_url, replaced, system_clock())
        kept_files = backups.restore(url, parts)
    click.echo(f"Restored from {path}: {', '.join(parts)}")
    _print_changes(changes)
    if kept_files:
        click.echo(f"What was replaced is kept as {', '.join(map(str, kept_files))}", err=True)


def _prepare_pg_restore(url: URL, dump: Path) -> str:
    """Save what must be carried over, while the old database is still there.

    Return the commands that the operator must then run.
    """
    last_step = "gateway after-restore"
    replaced = restoring.read_replaced(url)
    if replaced.floor or replaced.clients:
        with NamedTemporaryFile(prefix="replaced-", suffix=".json", dir=".", delete=False) as file:
            file.write(replaced.dumped())
        last_step += f" {shlex.quote(file.name)}"
    return (
        f"{_ON_POSTGRESQL}\n"
        f"  pg_restore --single-transaction --dbname={_url_argument(url)} {shlex.quote(str(dump))}"
        "  # what pg_dump wrote, into an empty database\n"
        f"  {last_step}\n"
        "Keep every gateway stopped until both have run."
    )


@click.command("after-restore")
@click.argument("file", type=_EXISTING_FILE, required=False)
def after_restore(file: Path | None) -> None:
    """Finish a restore that was made with other tools, such as pg_restore.

    FILE is what `gateway restore` saved of the replaced database. It is deleted afterwards.
    """
    try:
        replaced = restoring.Summary.loaded(file.read_bytes()) if file else restoring.UNREADABLE
    except (ValueError, TypeError):
        raise SetupError(f"{file} is not what `gateway restore` saved") from None
    url = Settings.from_environment().database_url
    changes = restoring.prepare(url, replaced, system_clock())
    gateway = configured_gateway()  # Opening the gateway carries out what `prepare` noted.
    with gateway.metering.reading() as connection:
        _print_closings(connection, replaced)
    _print_changes(changes)
    if file:
        file.unlink()


def _print_closings(restored: Connection, replaced: restoring.Summary) -> None:
    names = restored_closings.closings_in(restored)
    for line in restored_closings.differences(names, replaced.closings):
        click.echo(line)


def _print_changes(changes: restoring.Changes) -> None:
    click.echo("Revisions made after the backup now get 410, and new ones get higher numbers.")
    click.echo("What was imported after the backup is gone: import it again before you start.")
    click.echo("Each subscriber of differences is sent its whole area again.")
    for name, ids in changes._asdict().items():
        if ids:
            click.echo(f"{_CHANGE_LABELS[name]}: {', '.join(ids)}")
    if changes.unconfirmed_clients or changes.unconfirmed_subscriptions:
        warning = (
            "The replaced database could not be read, or did not know those that are in force"
            " again. Revoke, rotate or remove any that you had withdrawn since the backup."
        )
        warn([warning])
