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

# Marks a zip file as a backup, which a later one may overwrite.
_ZIP_COMMENT = b"Market Gateway backup"
_SQLITE_HEADER = b"SQLite format 3\0"
_REPLACED_SUFFIX = ".replaced"


def back_up(url: URL, target: Path) -> list[Part]:
    """Write the backup and return its parts. An older release's store is not migrated."""
    register_path = files.path_of(url, "register")
    if not register_path.exists():
        raise SetupError(f"There is no database {register_path} to back up")
    if target.exists() and not _is_backup(target):
        raise SetupError(f"{target} exists and is no backup; name a new file")
    parts = [part for part in PARTS if files.path_of(url, part).exists()]
    with files.in_use(url), _temporary_folder_beside(target) as folder:
        for part in parts:
            path = files.path_of(url, part)
            _snapshot(path, folder / part)
            _verify(folder / part, part, f"The database {path}")
        packed = folder / "backup"
        packed.touch(mode=0o600)
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.comment = _ZIP_COMMENT
            for part in parts:
                archive.write(folder / part, f"{part}.db")
        _replace_durably(packed, target)
    return parts


@contextmanager
def open_verified(url: URL, backup: Path) -> Iterator[dict[Part, Path]]:
    """Lock the store, and yield the backup's parts, unpacked beside it and verified."""
    with (
        files.use_lock(url).locked() as has_lock,
        _temporary_folder_beside(files.path_of(url, "register")) as folder,
    ):
        if not has_lock:
            message = "A gateway is running on this database; stop it, and any sync or import"
            raise SetupError(message)
        parts = _unpack(backup, folder)
        for part, file in parts.items():
            _verify(file, part, f"The {part} in {backup}")
        yield parts


def restore(url: URL, parts: dict[Part, Path]) -> list[Path]:
    """Replace the parts that the backup has. Return where the replaced files are kept."""
    kept_paths = []
    for part, restored in parts.items():
        path = files.path_of(url, part)
        kept_path = files.beside(path, _REPLACED_SUFFIX)
        for suffix in ("", "-wal", "-shm"):
            files.beside(kept_path, suffix).unlink(missing_ok=True)
        if path.exists():
            with suppress(PermissionError):  # So that root can restore for the service's user.
                os.chown(restored, path.stat().st_uid, path.stat().st_gid)
            kept_path.hardlink_to(path)
            kept_paths.append(kept_path)
        # A write-ahead log that stayed would be replayed over the backup.
        with suppress(FileNotFoundError):
            files.beside(path, "-wal").rename(files.beside(kept_path, "-wal"))
        files.beside(path, "-shm").unlink(missing_ok=True)
        _replace_durably(restored, path)
    return kept_paths


@contextmanager
def _temporary_folder_beside(path: Path) -> Iterator[Path]:
    """Yield a folder on the path's file system, so that a file can be renamed into its place."""
    if not path.absolute().parent.is_dir():
        raise SetupError(f"There is no folder {path.parent}")
    with TemporaryDirectory(prefix=f".{path.name}-", dir=path.parent) as name:
        yield Path(name)


def _is_backup(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return archive.comment == _ZIP_COMMENT
    return False


def _snapshot(path: Path, copy: Path) -> None:
    try:
        with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
    except sqlite3.Error as error:
        raise SetupError(f"The database {path} could not be copied: {error}") from None


def _unpack(backup: Path, folder: Path) -> dict[Part, Path]:
    """Write the backup's parts into the folder, and return their paths."""
    with backup.open("rb") as file:
        is_sqlite_file = file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER
    if is_sqlite_file:  # A copy of the register alone, as `sqlite3 .backup` makes it.
        (folder / "register").touch(mode=0o600)
        shutil.copyfile(backup, folder / "register")
        return {"register": folder / "register"}
    try:
        with zipfile.ZipFile(backup) as archive:
            parts = {part: folder / part for part in PARTS if f"{part}.db" in archive.namelist()}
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


def _verify(file: Path, part: Part, name: str) -> None:
    """Raise unless the file is intact and has a known schema. `name` is for the message."""
    try:
        with closing(sqlite3.connect(file)) as connection:
            (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
            query = f"SELECT max(version_num) FROM {schema.version_table(part)}"
            (revision,) = connection.execute(query).fetchone()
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
