"""The stored form of values. It is a released format: change it only with a migration.

A block is a matrix with a row for each point of a point group and a column for each slot of a day.
Each of its arrays is packed as one byte for the width of its numbers, 0 if all are zero, and then a
Zstandard frame of their lowest bytes, their next bytes, and so on.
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


class Flag:
    """The bits of `flags`. Plain integers, since an enum would widen NumPy's bytes."""

    PRESENT, ESTIMATED, HAS_VOLUME = 1, 2, 4
    WHOLE_DAY = 8  # A gas day's only value.
    TIME_ASSUMED = 16  # It came without a reading time.
    RESOLUTION_STATED, FROM_FEED = 64, 128  # Set only during an import.
    VALUE_MASK = PRESENT | ESTIMATED | HAS_VOLUME | WHOLE_DAY
    STORED_MASK = VALUE_MASK | TIME_ASSUMED


class Channel(IntEnum):
    """`amounts` are Wh. NET has net production there, and net consumption in `litres_or_net`."""

    PRODUCTION = 0
    CONSUMPTION = 1
    NET = 2


class _Codecs(threading.local):
    def __init__(self) -> None:
        self.packer = zstandard.ZstdCompressor(level=1, write_checksum=True)
        self.unpacker = zstandard.ZstdDecompressor()


_codecs = _Codecs()


def compress(data: bytes) -> bytes:
    return _codecs.packer.compress(data)


def decompress(data: bytes) -> bytes:
    try:
        return _codecs.unpacker.decompress(data)
    except zstandard.ZstdError as error:
        raise SetupError(f"The stored metering data is damaged: {error}") from None


def pack(numbers: Array) -> bytes:
    """Compress integers, which must not be negative."""
    if not (largest := int(numbers.max(initial=0))):
        return b"\0"
    width = np.min_scalar_type(largest).itemsize
    planes = numbers.astype(f"<u{width}").reshape(-1, 1).view(np.uint8).T
    return bytes([width]) + compress(planes.tobytes())


def is_zero(packed: bytes) -> bool:
    return packed == b"\0"


def unpack(packed: bytes, columns: int, rows: Array | int | slice = slice(None)) -> Array:
    """Decompress rows, perhaps into a narrow integer type. Check `is_zero` first."""
    width = packed[0]
    try:
        data = _codecs.unpacker.decompress(memoryview(packed)[1:])
        planes = np.frombuffer(data, np.uint8).reshape(width, -1, columns)[:, rows]
    except (zstandard.ZstdError, ValueError) as error:
        raise SetupError(f"The stored metering data is damaged: {error}") from None
    if width == 1:
        return np.asarray(planes[0])
    interleaved = np.empty((*planes.shape[1:], width), np.uint8)
    for number, plane in enumerate(planes):
        interleaved[..., number] = plane
    return interleaved.view("<i8" if width == 8 else f"<u{width}")[..., 0]
