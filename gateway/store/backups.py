"""Backups of a SQLite store: one zip file that holds a snapshot of each part."""

import os
import shutil
import sqlite3
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import URL

from gateway.model.problem import SetupError
from gateway.store.engine import files, schema
from gateway.store.engine.schema import PARTS, Part

_COMMENT = b"Market Gateway backup"
_SQLITE = b"SQLite format 3\0"
_REPLACED = ".replaced"


def back_up(url: URL, target: Path) -> list[Part]:
    """Write the backup and return its parts. An older release's store is not migrated."""
    if not files.path_of(url, "register").exists():
        raise SetupError(f"There is no database {files.path_of(url, 'register')} to back up")
    if target.exists() and not _is_backup(target):
        raise SetupError(f"{target} exists and is no backup; name a new file")
    parts = [part for part in PARTS if files.path_of(url, part).exists()]
    with files.in_use(url), _scratch_beside(target) as scratch:
        for part in parts:
            _snapshot(files.path_of(url, part), scratch / part)
            _check(scratch / part, part, f"The database {files.path_of(url, part)}")
        packed = scratch / "backup"
        packed.touch(mode=0o600)
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.comment = _COMMENT
            for part in parts:
                archive.write(scratch / part, f"{part}.db")
        _replace_durably(packed, target)
    return parts


@contextmanager
def open_verified(url: URL, backup: Path) -> Iterator[dict[Part, Path]]:
    """Lock the store, and yield the backup's parts, unpacked beside it and verified."""
    with (
        files.use_lock(url).locked() as has_lock,
        _scratch_beside(files.path_of(url, "register")) as scratch,
    ):
        if not has_lock:
            message = "A gateway is running on this database; stop it, and any sync or import"
            raise SetupError(message)
        parts = _unpacked(backup, scratch)
        for part, file in parts.items():
            _check(file, part, f"The {part} in {backup}")
        yield parts


def restore(url: URL, parts: dict[Part, Path]) -> list[Path]:
    """Replace the parts that the backup has. Return where the replaced files are kept."""
    kept = []
    for part, file in parts.items():
        path = files.path_of(url, part)
        old = files.beside(path, _REPLACED)
        for suffix in ("", "-wal", "-shm"):
            files.beside(old, suffix).unlink(missing_ok=True)
        if path.exists():
            with suppress(PermissionError):  # So that root can restore for the service's user.
                os.chown(file, path.stat().st_uid, path.stat().st_gid)
            old.hardlink_to(path)
            kept.append(old)
        # A log that stayed would be replayed over the backup.
        with suppress(FileNotFoundError):
            files.beside(path, "-wal").rename(files.beside(old, "-wal"))
        files.beside(path, "-shm").unlink(missing_ok=True)
        _replace_durably(file, path)
    return kept


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    if not path.absolute().parent.is_dir():
        raise SetupError(f"There is no folder {path.parent}")
    with TemporaryDirectory(prefix=f".{path.name}-", dir=path.parent) as folder:
        yield Path(folder)


def _is_backup(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return archive.comment == _COMMENT
    return False


def _snapshot(path: Path, copy: Path) -> None:
    try:
        with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
    except sqlite3.Error as error:
        raise SetupError(f"The database {path} could not be copied: {error}") from None


def _unpacked(backup: Path, scratch: Path) -> dict[Part, Path]:
    with backup.open("rb") as file:
        is_sqlite_file = file.read(len(_SQLITE)) == _SQLITE
    if is_sqlite_file:  # As `sqlite3 .backup` makes it.
        (scratch / "register").touch(mode=0o600)
        shutil.copyfile(backup, scratch / "register")
        return {"register": scratch / "register"}
    try:
        with zipfile.ZipFile(backup) as archive:
            parts = {part: scratch / part for part in PARTS if f"{part}.db" in archive.namelist()}
            for part, path in parts.items():
                path.touch(mode=0o600)
                with archive.open(f"{part}.db") as packed, path.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
            is_complete = "register" in parts and len(parts) == len(archive.namelist())
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError):
        is_complete = False
    if not is_complete:
        raise SetupError(f"{backup} is damaged, or is no backup of a gateway")
    return parts


def _check(file: Path, part: Part, name: str) -> None:
    try:
        with closing(sqlite3.connect(file)) as connection:
            [(verdict,)] = connection.execute("PRAGMA integrity_check(1)")
            query = f"SELECT max(version_num) FROM {schema.version_table(part)}"
            [(revision,)] = connection.execute(query)
    except sqlite3.Error as error:
        raise SetupError(f"{name} is damaged, or is not a gateway's: {error}") from None
    if verdict != "ok":
        raise SetupError(f"{name} is damaged: {verdict}")
    if revision not in schema.revisions(part):
        raise SetupError(f"{name} was written by a newer release")


def _replace_durably(file: Path, path: Path) -> None:
    _fsync(file)
    file.replace(path)
    _fsync(path.parent)


def _fsync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
