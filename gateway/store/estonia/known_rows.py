"""A cache of the rows of earlier files whose agreements are still stored, as 64-bit digests.

Each known row is a pair: the digest of the row as the file had it, and the digest of its agreement.
The table packs many pairs into each of its records. Whoever deletes agreements appends a record of
their digests, marked `is_dropped`, and `read` then leaves their pairs out.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray
from sqlalchemy import func, select
from xxhash import xxh3_64_intdigest

from gateway.store.engine.database import Connection
from gateway.store.estonia.agreement_rows import StoredRow
from gateway.store.tables import known_rows

# One axis: a digest for each value.
Digests = NDArray[np.uint64]
# Axis 0 is the known rows. Axis 1 is the two digests of each, at these positions.
DigestPairs = NDArray[np.uint64]
ROW_DIGEST = 0
AGREEMENT_DIGEST = 1

_DIGEST_TYPE = np.dtype("<u8")
_PAIRS_PER_RECORD = 1 << 18


def digests_of(values: Iterable[Any]) -> Digests:
    """Digest each value's JSON. Raises a TypeError for a value that JSON cannot hold."""
    return digests_of_json(map(orjson.dumps, values))


def digests_of_json(texts: Iterable[bytes]) -> Digests:
    return np.fromiter(map(xxh3_64_intdigest, texts), _DIGEST_TYPE)


def no_pairs() -> DigestPairs:
    return np.empty((0, 2), _DIGEST_TYPE)


def read(connection: Connection) -> DigestPairs:
    """Return the pairs whose agreements are still stored, in the order given to `write`."""
    packed_pairs: list[bytes] = []
    packed_dropped: list[bytes] = []
    query = select(known_rows.c.is_dropped, known_rows.c.digests).order_by(known_rows.c.number)
    for is_dropped, packed in connection.execute(query):
        if is_dropped:
            packed_dropped.append(packed)
        else:
            packed_pairs.append(packed)
    pairs = np.frombuffer(b"".join(packed_pairs), _DIGEST_TYPE).reshape(-1, 2)
    packed_pairs.clear()  # Frees a second copy of all pairs.
    dropped = np.frombuffer(b"".join(packed_dropped), _DIGEST_TYPE)
    if not len(dropped):
        return pairs
    return pairs[~np.isin(pairs[:, AGREEMENT_DIGEST], dropped)]


def write(connection: Connection, pairs: DigestPairs) -> None:
    """Replace the whole cache with these pairs."""
    connection.execute(known_rows.delete())
    for number, start in enumerate(range(0, len(pairs), _PAIRS_PER_RECORD), start=1):
        packed = pairs[start : start + _PAIRS_PER_RECORD].tobytes()
        record = known_rows.insert().values(number=number, is_dropped=False, digests=packed)
        connection.execute(record)


def record_dropped(connection: Connection, agreements: Sequence[StoredRow]) -> None:
    """Record that these agreements are deleted, so that their rows no longer count as known."""
    last = connection.scalar(select(func.max(known_rows.c.number)))
    if not last:  # The cache is empty.
        return
    packed = digests_of(agreements).tobytes()
    connection.execute(known_rows.insert().values(number=last + 1, is_dropped=True, digests=packed))
