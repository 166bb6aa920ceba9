"""Lists too long for memory, kept in temporary files."""

import heapq
import os
import pickle
import weakref
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from tempfile import TemporaryFile
from typing import Any, Generic, NamedTuple, TypeVar

from gateway.model.problem import SetupError

T = TypeVar("T")

_BATCH_SIZE = 200
# This many items are sorted in memory at a time. Reading merges those sorted runs.
_SORT_RUN_SIZE = 50_000


class _Run(NamedTuple):
    """Items that were written in one go."""

    # Where each pickled batch is in the file.
    byte_ranges: list[range]
    item_count: int


class _SpoolFile:
    """A temporary file, deleted when nothing refers to it any more."""

    def __init__(self) -> None:
        self._file = TemporaryFile()  # noqa: SIM115
        self._size = 0
        weakref.finalize(self, self._file.close)

    def append(self, items: Iterable[Any]) -> _Run:
        byte_ranges = []
        item_count = 0
        remaining = iter(items)
        while batch := list(islice(remaining, _BATCH_SIZE)):
            try:
                written = self._file.write(pickle.dumps(batch))
                self._file.flush()
            except OSError as error:
                raise SetupError(f"A file in TMPDIR could not be written: {error}") from error
            byte_ranges.append(range(self._size, self._size + written))
            self._size += written
            item_count += len(batch)
        return _Run(byte_ranges, item_count)

    def read(self, run: _Run) -> Iterator[Any]:
        for byte_range in run.byte_ranges:
            # `pread` has no shared position, so several runs can be read at once.
            pickled = os.pread(self._file.fileno(), len(byte_range), byte_range.start)
            yield from pickle.loads(pickled)


class Spool(Generic[T]):
    """Items that can be counted, and read any number of times. With a `key`, they are sorted."""

    def __init__(self, items: Iterable[T], key: Callable[[T], Any] | None = None) -> None:
        self._file = _SpoolFile()
        self._key = key
        self._runs: list[_Run] = []
        if key is None:
            self._runs.append(self._file.append(items))
        else:
            remaining = iter(items)
            while in_order := sorted(islice(remaining, _SORT_RUN_SIZE), key=key):
                self._runs.append(self._file.append(in_order))

    def __len__(self) -> int:
        return sum(run.item_count for run in self._runs)

    def __iter__(self) -> Iterator[T]:
        runs = [self._file.read(run) for run in self._runs]
        return iter(heapq.merge(*runs, key=self._key))

    def __contains__(self, item: object) -> bool:
        return any(each == item for each in self)
