"""The stored form of values. It is a released format: change it only with a migration.

A block is a matrix with a row for each point of a point group and a column for each slot of a day.
It is stored as several arrays of that shape: flags, amounts, reading times and so on.

A packed array starts with one byte that gives the width of its numbers, in bytes. Then comes a
Zstandard frame of its byte planes: the lowest byte of every number, then the next byte of every
number, and so on. An array of zeros is only the byte 0.
"""

import threading
from enum import IntEnum
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from gateway.model.problem import SetupError

Array = NDArray[Any]

POINT_GROUP_SIZE = 256
_ALL_ZERO = b"\0"


class Flag:
    """The bits of `flags`. Plain integers, since an enum would widen NumPy's bytes."""

    PRESENT = 1
    ESTIMATED = 2
    HAS_VOLUME = 4
    WHOLE_DAY = 8  # A gas day's only value.
    TIME_ASSUMED = 16  # It came without a reading time.
    BACKFILLED = 32  # A backfill fetched it.
    # These two are set only during an import, and are not stored.
    RESOLUTION_STATED = 64
    FROM_FEED = 128  # Also set for a backfill.

    # The bits in which two values must agree to be equal.
    VALUE_MASK = PRESENT | ESTIMATED | HAS_VOLUME | WHOLE_DAY
    STORED_MASK = VALUE_MASK | TIME_ASSUMED | BACKFILLED


class Channel(IntEnum):
    """What a block holds: one direction's values, or net pairs.

    A direction has Wh in `amounts`, and any litres of gas in `litres_or_net`. NET has net
    production in `amounts`, and net consumption in `litres_or_net`, both in Wh.
    """

    PRODUCTION = 0
    CONSUMPTION = 1
    NET = 2


class _Codecs(threading.local):
    """A compressor and a decompressor for each thread, as neither can be shared."""

    def __init__(self) -> None:
        self.compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
        self.decompressor = zstandard.ZstdDecompressor()


_codecs = _Codecs()


def compress(data: bytes) -> bytes:
    return _codecs.compressor.compress(data)


def decompress(data: bytes) -> bytes:
    try:
        return _codecs.decompressor.decompress(data)
    except zstandard.ZstdError as error:
        raise SetupError(f"The stored metering data is damaged: {error}") from None


def pack(numbers: Array) -> bytes:
    """Compress integers, which must not be negative."""
    largest = int(numbers.max(initial=0))
    if largest == 0:
        return _ALL_ZERO
    width = np.min_scalar_type(largest).itemsize
    little_endian = numbers.astype(f"<u{width}")
    number_bytes = little_endian.reshape(-1, 1).view(np.uint8)  # Axes: number, byte.
    planes = number_bytes.T  # Axes: byte, number.
    return bytes([width]) + compress(planes.tobytes())


def is_zero(packed: bytes) -> bool:
    return packed == _ALL_ZERO


def unpack(packed: bytes, columns: int, rows: Array | int | slice = slice(None)) -> Array:
    """Decompress some rows of a matrix that has this many columns. Check `is_zero` first.

    The result has the axes row and column, or only column if `rows` is an integer. Its integer
    type is as narrow as it was packed, so arithmetic on it may overflow.
    """
    width = packed[0]
    try:
        data = _codecs.decompressor.decompress(memoryview(packed)[1:])
        # Axes: byte, row, column.
        all_planes = np.frombuffer(data, np.uint8).reshape(width, -1, columns)
        planes = all_planes[:, rows]
    except (zstandard.ZstdError, ValueError) as error:
        raise SetupError(f"The stored metering data is damaged: {error}") from None
    if width == 1:
        return np.asarray(planes[0])

    number_bytes = np.empty((*planes.shape[1:], width), np.uint8)  # Axes: row, column, byte.
    for byte, plane in enumerate(planes):
        number_bytes[..., byte] = plane
    number_type = "<i8" if width == 8 else f"<u{width}"
    return number_bytes.view(number_type)[..., 0]  # The view leaves a last axis of length 1.
