"""The stored form of values. It is a released format: change it only with a migration.

A block is a matrix with a row for each seat of a shelf and a column for each slot of a day. Each of
its arrays is packed apart: one byte for the width of its numbers, 0 if all are zero, and then a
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

SHELF = 256
# The bits of `flags`. WHOLE_DAY: a gas day's one value. TIME_ASSUMED: it had no reading time.
PRESENT, ESTIMATED, HAS_VOLUME, WHOLE_DAY, TIME_ASSUMED = 1, 2, 4, 8, 16
VALUE_FLAGS = PRESENT | ESTIMATED | HAS_VOLUME | WHOLE_DAY
STORED_FLAGS = VALUE_FLAGS | TIME_ASSUMED
# Only during an import. OWN_LENGTH: the file states the commodity's own resolution.
OWN_LENGTH, FROM_FEED = 64, 128


class Channel(IntEnum):
    """`amounts` are Wh. `extras` are litres of gas; or for NET, the Wh that were taken."""

    PRODUCTION = 0
    CONSUMPTION = 1
    NET = 2


class _Codecs(threading.local):
    def __init__(self) -> None:
        self.packer = zstandard.ZstdCompressor(level=1, write_checksum=True)
        self.unpacker = zstandard.ZstdDecompressor()


_codecs = _Codecs()


def pack(numbers: Array) -> bytes:
    """None may be negative."""
    if not (most := int(numbers.max(initial=0))):
        return b"\0"
    width = np.min_scalar_type(most).itemsize
    planes = numbers.astype(f"<u{width}").reshape(-1, 1).view(np.uint8).T
    return bytes([width]) + _codecs.packer.compress(planes.tobytes())


def is_zero(packed: bytes) -> bool:
    return packed == b"\0"


def unpack(packed: bytes, columns: int, rows: Array | int | slice = slice(None)) -> Array:
    """The rows asked for, of an array that `is_zero` has passed. They may be of a narrow type."""
    width = packed[0]
    try:
        data = _codecs.unpacker.decompress(memoryview(packed)[1:])
        planes = np.frombuffer(data, np.uint8).reshape(width, -1, columns)[:, rows]
    except (zstandard.ZstdError, ValueError) as error:
        raise SetupError(f"The stored metering data is damaged: {error}") from None
    if width == 1:
        return np.asarray(planes[0])
    whole = np.empty((*planes.shape[1:], width), np.uint8)
    for number, plane in enumerate(planes):
        whole[..., number] = plane
    return whole.view("<i8" if width == 8 else f"<u{width}")[..., 0]
