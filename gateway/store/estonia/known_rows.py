"""Rows of earlier files whose agreements are stored, as digests. It is only a cache.

Each is a pair: the digest of the row as the file had it, and that of its agreement. Whoever deletes
an agreement notes its digest, and the next reading leaves its pair out.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray
from sqlalchemy import func, select
from xxhash import xxh3_64_intdigest

from gateway.store.engine.database import Connection
from gateway.store.tables import known_rows

Digests = NDArray[np.uint64]
_DIGEST = np.dtype("<u8")
_PAIRS_A_ROW = 1 << 18


def digests_of(values: Iterable[Any]) -> Digests:
    """Raises a TypeError for a value that JSON cannot hold."""
    return np.fromiter(map(xxh3_64_intdigest, map(orjson.dumps, values)), _DIGEST)


def read(connection: Connection) -> Digests:
    """The pairs that still hold, as the rows of an array."""
    parts: dict[bool, list[bytes]] = {True: [], False: []}
    query = select(known_rows.c.is_dropped, known_rows.c.digests).order_by(known_rows.c.number)
    for is_dropped, data in connection.execute(query):
        parts[is_dropped].append(data)
    pairs = np.frombuffer(b"".join(parts.pop(False)), _DIGEST).reshape(-1, 2)
    dropped = np.frombuffer(b"".join(parts[True]), _DIGEST)
    return pairs[~np.isin(pairs[:, 1], dropped)] if len(dropped) else pairs


def write(connection: Connection, pairs: Digests) -> None:
    connection.execute(known_rows.delete())
    for number, start in enumerate(range(0, len(pairs), _PAIRS_A_ROW), 1):
        data = pairs[start : start + _PAIRS_A_ROW].tobytes()
        connection.execute(known_rows.insert().values((number, False, data)))


def note_dropped(connection: Connection, agreements: Sequence[tuple[Any, ...]]) -> None:
    if last := connection.scalar(select(func.max(known_rows.c.number))):
        data = digests_of(agreements).tobytes()
        connection.execute(known_rows.insert().values((last + 1, True, data)))
