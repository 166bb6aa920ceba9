"""Checks the database and the free space. Nothing is created or migrated."""

import os
import shutil
import sqlite3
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

_MIN_FREE, _AMPLE_FREE = 20 << 20, 1 << 30
_SESSION = text(
    "SELECT current_setting('server_version'), current_setting('server_encoding'),"
    " current_setting('transaction_read_only'), current_schema(),"
    " has_schema_privilege(current_schema(), 'CREATE')"
)


def examine(url: URL) -> Iterator[CheckResult]:
    try:
        yield from _sqlite(url) if files.is_sqlite(url) else _postgresql(url)
    except (SetupError, OSError) as error:
        yield fail("database", str(error))
    except DBAPIError as error:
        advice = "Check GATEWAY_DATABASE_URL, and that the server runs and lets this user in."
        yield fail("database", str(error.orig), advice)
    yield from examine_free_space(url)


def examine_free_space(url: URL) -> Iterator[CheckResult]:
    if files.is_sqlite(url) and os.access(folder := files.path_of(url, "register").parent, os.X_OK):
        # A full import needs room for the register once more, and so does a backup.
        size = sum(path.stat().st_size for path in _paths(url).values())
        advice = "Free some, or run `gateway journal prune --days N`."
        yield _free_space(folder, max(_AMPLE_FREE, 2 * size), advice)
    advice = "Uploads and imports spill here; TMPDIR moves it."
    yield _free_space(Path(tempfile.gettempdir()), _AMPLE_FREE, advice)


def _sqlite(url: URL) -> Iterator[CheckResult]:
    sqlite.check_library()
    register = files.path_of(url, "register")
    if not os.access(folder := register.parent, os.W_OK | os.X_OK):
        advice = "Create the folder for this user, or change GATEWAY_DATABASE_URL."
        yield fail("database", f"{folder} is missing or cannot be written", advice)
        return
    if not register.exists():
        message = f"SQLite {sqlite3.sqlite_version}; the first command will create {register}"
        yield ok("database", message)
    for part, path in _paths(url).items():
        yield _file(part, path)


def _paths(url: URL) -> dict[Part, Path]:
    return {part: path for part in PARTS if (path := files.path_of(url, part)).exists()}


def _file(part: Part, path: Path) -> CheckResult:
    if not os.access(path, os.R_OK | os.W_OK):
        return fail("database", f"{path} cannot be written", "Run as its owner.")
    try:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("PRAGMA query_only = ON")
            if (verdict := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(verdict)
            revision = None
            if connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                query = f"SELECT max(version_num) FROM {schema.version_table(part)}"
                [(revision,)] = connection.execute(query)
    except sqlite3.Error as error:
        advice = "If the disk has room and this is the right file, use `gateway restore`."
        return fail("database", f"{path} cannot be read: {error}", advice)
    if path.stat().st_mode & 0o007 and revision == schema.revisions(part)[0]:
        return warn("database", f"anyone may read {path}", f"chmod 600 {path}")
    return _revision(part, revision, str(path))


def _postgresql(url: URL) -> Iterator[CheckResult]:
    with closing(Postgresql(url, "register")) as server, server.engine.connect() as connection:
        server.check(connection)
        version, encoding, is_read_only, name, may_create = connection.execute(_SESSION).one()
        yield ok("database", f"PostgreSQL {version} at {server.name}, schema {name}")
        if is_read_only == "on":
            advice = "Connect to the primary, with default_transaction_read_only off."
            yield fail("database", "the session is read-only", advice)
        if encoding != "UTF8":
            advice = "Create it with ENCODING 'UTF8', or some names cannot be stored."
            yield warn("database", f"its encoding is {encoding}", advice)
        revisions = {part: schema.revision_of(connection, part) for part in PARTS[1:]}
    if not may_create and any(schema.revisions(p)[0] != r for p, r in revisions.items()):
        advice = f"GRANT CREATE ON SCHEMA {name} to this user."
        yield fail("database", "the tables cannot be made or migrated", advice)
    yield from (_revision(part, revision, f"the {part}") for part, revision in revisions.items())


def _revision(part: Part, revision: str | None, name: str) -> CheckResult:
    known = schema.revisions(part)
    if revision is None:
        return ok("database", f"{name} is empty; the first command sets it up")
    if revision not in known:
        advice = "Install that release again, or restore a backup."
        return fail("database", f"{name} was written by a newer release", advice)
    if revision != known[0]:
        advice = "The next command migrates it, so back it up first."
        return warn("database", f"{name} is of an older release", advice)
    return ok("database", f"{name} is up to date")


def _free_space(folder: Path, ample: int, advice: str) -> CheckResult:
    free = shutil.disk_usage(folder).free
    message = f"{free >> 20:,} MiB in {folder}"
    if free >= ample:
        return ok("free space", message)
    report = fail if free < _MIN_FREE else warn
    return report("free space", f"only {message}; keep {ample >> 20:,} MiB", advice)
