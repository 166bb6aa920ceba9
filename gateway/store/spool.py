"""Lists too long for memory, kept in temporary files."""

import heapq
import os
import pickle
import weakref
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from tempfile import TemporaryFile
from typing import Any, Generic, TypeVar

from gateway.model.problem import SetupError

T = TypeVar("T")

_BATCH_SIZE = 200
_SORT_RUN_SIZE = 50_000


class _File:
    """A temporary file, deleted when nothing refers to it any more."""

    def __init__(self) -> None:
        self._file, self._size = TemporaryFile(), 0  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def write(self, items: Iterable[Any]) -> tuple[list[range], int]:
        """Append the items. Return each batch's byte range, and the number of items."""
        extents, count, rest = [], 0, iter(items)
        while batch := list(islice(rest, _BATCH_SIZE)):
            try:
                size = self._file.write(pickle.dumps(batch))
                self._file.flush()
            except OSError as error:
                raise SetupError(f"A file in TMPDIR could not be written: {error}") from error
            extents.append(range(self._size, self._size + size))
            self._size, count = self._size + size, count + len(batch)
        return extents, count

    def read(self, extents: list[range]) -> Iterator[Any]:
        for each in extents:
            yield from pickle.loads(os.pread(self._file.fileno(), len(each), each.start))


class Spool(Generic[T]):
    """Items that can be counted, and read any number of times. With a `key`, they are sorted."""

    def __init__(self, items: Iterable[T], key: Callable[[T], Any] | None = None) -> None:
        self._file, self._key, self._runs, self._count = _File(), key, list[list[range]](), 0
        rest = iter(items)
        runs = iter(lambda: sorted(islice(rest, _SORT_RUN_SIZE), key=key), []) if key else [rest]
        for run in runs:
            extents, count = self._file.write(run)
            self._runs.append(extents)
            self._count += count

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[T]:
        return iter(heapq.merge(*map(self._file.read, self._runs), key=self._key))

    def __contains__(self, item: object) -> bool:
        return any(each == item for each in self)
