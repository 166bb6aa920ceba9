"""Checks the database and the free space. Nothing is created or migrated."""

import os
import shutil
import sqlite3
import stat
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from sqlalchemy import URL, text
from sqlalchemy.exc import DBAPIError

from gateway.doctor.findings import CheckResult, fail, ok, warn
from gateway.model.problem import SetupError
from gateway.store.engine import files, schema, sqlite
from gateway.store.engine.postgresql import Postgresql
from gateway.store.engine.schema import PARTS, Part

# Less free space than the first is a failure, and less than the second a warning.
_MIN_FREE_BYTES = 20 << 20
_AMPLE_FREE_BYTES = 1 << 30
_SESSION_FACTS = text(
    "SELECT current_setting('server_version') AS version,"
    " current_setting('server_encoding') AS encoding,"
    " current_setting('transaction_read_only') AS read_only,"
    " current_schema() AS schema_name,"
    " has_schema_privilege(current_schema(), 'CREATE') AS may_create,"
    " has_database_privilege(current_database(), 'TEMPORARY') AS may_stage"
)


def examine(url: URL) -> Iterator[CheckResult]:
    try:
        if files.is_sqlite(url):
            yield from _examine_sqlite(url)
        else:
            yield from _examine_postgresql(url)
    except (SetupError, OSError) as error:
        yield fail("database", str(error))
    except DBAPIError as error:
        advice = "Check GATEWAY_DATABASE_URL, and that the server runs and lets this user in."
        yield fail("database", str(error.orig), advice)
    yield from examine_free_space(url)


def examine_free_space(url: URL) -> Iterator[CheckResult]:
    """Check the folder of the SQLite files, if there is one, and the temporary folder."""
    if files.is_sqlite(url):
        folder = files.path_of(url, "register").parent
        if os.access(folder, os.X_OK):
            # A full import needs room for the register once more, and so does a backup.
            database_bytes = sum(path.stat().st_size for path in _existing_files(url).values())
            ample_bytes = max(_AMPLE_FREE_BYTES, 2 * database_bytes)
            advice = "Free some, or run `gateway journal prune --days N`."
            yield _examine_folder(folder, ample_bytes, advice)
    advice = "Uploads and imports spill here; TMPDIR moves it."
    yield _examine_folder(Path(tempfile.gettempdir()), _AMPLE_FREE_BYTES, advice)


def _examine_sqlite(url: URL) -> Iterator[CheckResult]:
    sqlite.check_library()
    if _has_wal_reset_bug(sqlite3.sqlite_version_info):
        message = (
            f"SQLite {sqlite3.sqlite_version} has the WAL-reset bug, which can, very rarely,"
            " corrupt a database that several processes write"
        )
        advice = "Use 3.51.3 or later, or PostgreSQL. Your system may have mended its own copy."
        yield warn("SQLite", message, advice)
    register = files.path_of(url, "register")
    folder = register.parent
    if not os.access(folder, os.W_OK | os.X_OK):
        advice = "Create the folder for this user, or change GATEWAY_DATABASE_URL."
        yield fail("database", f"{folder} is missing or cannot be written", advice)
        return
    if not register.exists():
        message = f"SQLite {sqlite3.sqlite_version}; the first command will create {register}"
        yield ok("database", message)
    for part, path in _existing_files(url).items():
        yield _examine_file(part, path)


def _has_wal_reset_bug(version: tuple[int, int, int]) -> bool:
    """SQLite mended it in 3.51.3, and in patches of two older releases."""
    is_patched = (3, 44, 6) <= version < (3, 45) or (3, 50, 7) <= version < (3, 51)
    return version < (3, 51, 3) and not is_patched


def _existing_files(url: URL) -> dict[Part, Path]:
    paths = {part: files.path_of(url, part) for part in PARTS}
    return {part: path for part, path in paths.items() if path.exists()}


def _examine_file(part: Part, path: Path) -> CheckResult:
    if not os.access(path, os.R_OK | os.W_OK):
        return fail("database", f"{path} cannot be written", "Run as its owner.")
    try:
        revision = _revision_of_file(part, path)
    except sqlite3.Error as error:
        advice = "If the disk has room and this is the right file, use `gateway restore`."
        return fail("database", f"{path} cannot be read: {error}", advice)
    is_open_to_others = path.stat().st_mode & stat.S_IRWXO
    if is_open_to_others and revision == _latest_revision(part):
        return warn("database", f"anyone may read {path}", f"chmod 600 {path}")
    return _examine_revision(part, revision, name=str(path))


def _revision_of_file(part: Part, path: Path) -> str | None:
    """Return the file's schema revision, or None if it is empty. Raises if it is damaged."""
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA query_only = ON")
        (integrity,) = connection.execute("PRAGMA quick_check(1)").fetchone()
        if integrity != "ok":
            raise sqlite3.DatabaseError(integrity)
        (object_count,) = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
        if not object_count:
            return None
        query = f"SELECT max(version_num) FROM {schema.version_table(part)}"
        row: tuple[str | None] = connection.execute(query).fetchone()
        (revision,) = row
        return revision


def _examine_postgresql(url: URL) -> Iterator[CheckResult]:
    with closing(Postgresql(url, "register")) as server, server.engine.connect() as connection:
        server.check(connection)
        session = connection.execute(_SESSION_FACTS).one()
        message = f"PostgreSQL {session.version} at {server.name}, schema {session.schema_name}"
        yield ok("database", message)
        if session.read_only == "on":
            advice = "Connect to the primary, with default_transaction_read_only off."
            yield fail("database", "the session is read-only", advice)
        if session.encoding != "UTF8":
            advice = "Create it with ENCODING 'UTF8', or some names cannot be stored."
            yield warn("database", f"its encoding is {session.encoding}", advice)
        if not session.may_stage:
            advice = "GRANT TEMPORARY on the database to this user."
            yield fail("database", "an import cannot make its temporary tables", advice)
        if server.is_behind_a_pooler:
            advice = "Give its pool 16 connections, and 40 more for each worker that may be busy."
            yield warn("database", "it is behind a pooler in session mode", advice)
        parts = [part for part in PARTS if part != "mailbox"]  # That exists only with Elhub.
        revisions = {part: schema.revision_of(connection, part) for part in parts}
    is_up_to_date = all(revision == _latest_revision(part) for part, revision in revisions.items())
    if not session.may_create:
        advice = f"GRANT CREATE ON SCHEMA {session.schema_name} to this user."
        report = warn if is_up_to_date else fail
        yield report("database", "the tables cannot be made or migrated", advice)
    for part, revision in revisions.items():
        yield _examine_revision(part, revision, name=f"the {part}")


def _latest_revision(part: Part) -> str:
    latest, *_ = schema.revisions(part)
    return latest


def _examine_revision(part: Part, revision: str | None, name: str) -> CheckResult:
    if revision is None:
        return ok("database", f"{name} is empty; the first command sets it up")
    if revision not in schema.revisions(part):
        advice = "Install that release again, or restore a backup."
        return fail("database", f"{name} was written by a newer release", advice)
    if revision != _latest_revision(part):
        advice = "The next command migrates it, so back it up first."
        return warn("database", f"{name} is of an older release", advice)
    return ok("database", f"{name} is up to date")


def _examine_folder(folder: Path, ample_bytes: int, advice: str) -> CheckResult:
    free_bytes = shutil.disk_usage(folder).free
    message = f"{free_bytes >> 20:,} MiB in {folder}"
    if free_bytes >= ample_bytes:
        return ok("free space", message)
    report = fail if free_bytes < _MIN_FREE_BYTES else warn
    return report("free space", f"only {message}; keep {ample_bytes >> 20:,} MiB", advice)
