"""`gateway backup` and `gateway restore`."""

import shlex
from pathlib import Path

import click
from sqlalchemy import URL

from gateway.model.problem import SetupError
from gateway.settings import Settings
from gateway.store import backups
from gateway.store.engine import files, postgresql


def _sqlite_url(postgresql_command: str, path: Path) -> URL:
    url = Settings.from_environment().database_url
    if not files.is_sqlite(url):
        database = shlex.quote(postgresql.safe_url(url.set(drivername="postgresql")))
        command = postgresql_command.format(path=shlex.quote(str(path)), database=database)
        raise SetupError(f"This gateway is on PostgreSQL, which has its own tools:\n  {command}")
    return url


@click.command()
@click.argument("path", type=click.Path(dir_okay=False, path_type=Path))
def backup(path: Path) -> None:
    """Write the register, metering data and journal to the file PATH. Safe while serving."""
    url = _sqlite_url("pg_dump --format=custom --file={path} {database}", path)
    parts = backups.back_up(url, path)
    click.echo(f"Backed up to {path}: {', '.join(parts)} ({path.stat().st_size:,} bytes)")


@click.command()
@click.argument("path", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--yes", is_flag=True, help="Do not ask before replacing the database.")
def restore(path: Path, yes: bool) -> None:
    """Replace the database with the backup in PATH, after checking it."""
    url = _sqlite_url(
        "pg_restore --single-transaction --dbname={database} {path}"
        "  # what pg_dump wrote, into an empty database",
        path,
    )
    with backups.open_verified(url, path) as parts:
        if not yes:
            question = f"The backup is sound. Replace {files.path_of(url, 'register')} with it?"
            click.confirm(question, abort=True, err=True)
        kept = backups.restore(url, parts)
    click.echo(f"Restored from {path}: {', '.join(parts)}")
    if kept:
        click.echo(f"What was replaced is kept as {', '.join(map(str, kept))}", err=True)
