"""The files of a SQLite store: their paths, locks and reserved disk space."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import URL

from gateway.model.problem import SetupError
from gateway.store.engine.schema import Part

_MAX_RESERVE_BYTES = 16 << 20


def is_sqlite(url: URL) -> bool:
    return url.get_backend_name() == "sqlite"


def path_of(url: URL, part: Part) -> Path:
    """Return the part's file. The URL names the register's, and the others are beside it."""
    path = Path(str(url.database)).absolute()
    return path if part == "register" else path.with_stem(f"{path.stem}-{part}")


def beside(path: Path, suffix: str) -> Path:
    """Return the path with the suffix added to its whole name."""
    return path.with_name(path.name + suffix)


def inode_of(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None


class FileLock:
    """A lock on a file that exists only while it is held. It is released if the process ends."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._mutex = threading.Lock()
        self._descriptor: int | None = None

    def acquire(self, is_shared: bool = False, blocking: bool = False) -> bool:
        """Take the lock, unless this object has it already. Return whether it now has it."""
        import fcntl  # Not at the top, so that `replay --url` can be imported on Windows.

        mode = fcntl.LOCK_SH if is_shared else fcntl.LOCK_EX
        if not blocking:
            mode |= fcntl.LOCK_NB
        with self._mutex:
            while self._descriptor is None:
                descriptor = self._open()
                try:
                    fcntl.flock(descriptor, mode)
                except BlockingIOError:
                    os.close(descriptor)
                    return False
                if os.fstat(descriptor).st_ino == inode_of(self._path):
                    self._descriptor = descriptor
                else:  # Its last holder has just removed the file, so lock a new one.
                    os.close(descriptor)
        return True

    def _open(self) -> int:
        try:
            return os.open(self._path, os.O_RDONLY | os.O_CREAT, 0o644)
        except OSError as error:
            raise SetupError(f"Cannot create {self._path}: {error.strerror}") from error

    def release(self) -> None:
        """Give the lock up, and remove its file unless another holder shares it."""
        import fcntl

        with self._mutex:
            if self._descriptor is None:
                return
            with suppress(OSError):
                # Only the last holder can get the lock exclusively.
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._path.unlink()
            os.close(self._descriptor)
            self._descriptor = None

    @contextmanager
    def locked(self, is_shared: bool = False, blocking: bool = False) -> Iterator[bool]:
        try:
            yield self.acquire(is_shared, blocking)
        finally:
            self.release()


def use_lock(url: URL) -> FileLock:
    """Return the lock that all users of the store share. A restore takes it exclusively."""
    return FileLock(beside(path_of(url, "register"), "-use.lock"))


@contextmanager
def in_use(url: URL) -> Iterator[None]:
    """Keep a restore out, also while no connection is open."""
    if not is_sqlite(url):
        yield
        return
    with use_lock(url).locked(is_shared=True, blocking=True):
        yield


def keep_reserve(url: URL) -> None:
    """Reserve disk space in a file, since deleting rows on a full disk needs space first."""
    if not is_sqlite(url):
        return
    reserve = _reserve_path(url)
    with suppress(OSError):
        reserve.touch(mode=0o600)
        size = reserve_size(reserve)
        if reserve.stat().st_size < size:
            reserve.write_bytes(os.urandom(size))  # Random, so that it cannot be compressed.


def reserve_size(path: Path) -> int:
    """Return how many bytes to reserve on this file's disk."""
    return min(_MAX_RESERVE_BYTES, shutil.disk_usage(path.parent).free // 16)


@contextmanager
def reserve_released(url: URL) -> Iterator[None]:
    """Free the reserved space while the block runs."""
    if not (is_sqlite(url) and _reserve_path(url).exists()):
        yield
        return
    _reserve_path(url).unlink()
    try:
        yield
    finally:
        keep_reserve(url)


def _reserve_path(url: URL) -> Path:
    return beside(path_of(url, "traffic"), "-reserve")
