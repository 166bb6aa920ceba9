"""Reads the digest of every stored agreement, by which a full import finds those it lacks."""

from collections.abc import Iterator
from datetime import datetime
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Text, case, cast, func, literal, select

from gateway.model.balance import Commodity
from gateway.store.engine.database import Connection
from gateway.store.estonia.agreements import NO_POINT
from gateway.store.estonia.known_rows import Digests, digests_of_json
from gateway.store.tables import agreement, to_micros

_ROWS_PER_BATCH = 100_000
_EIC = np.dtype("S16")


class DigestBatch(NamedTuple):
    """Parallel arrays, with an element for each of some agreements."""

    points: NDArray[np.bytes_]
    digests: Digests
    has_ended: NDArray[np.bool_]


def on_points(
    connection: Connection, commodity: Commodity, ended_by: datetime
) -> Iterator[DigestBatch]:
    """Yield the digests of all agreements on points, equal to those of `digests_of`.

    The database joins each batch into three texts, since fetching rows takes several times as long.
    """
    point = agreement.c.point
    has_ended = case((agreement.c.valid_to <= to_micros(ended_by), "y"), else_="n")
    joined = select(
        func.aggregate_strings(point, ""),
        func.aggregate_strings(_as_json(), "\n"),
        func.aggregate_strings(has_ended, ""),
    )
    after_point: str | None = NO_POINT
    while after_point is not None:
        remaining = [agreement.c.commodity == commodity.value, point > after_point]
        in_order = select(point).where(*remaining).order_by(point)
        last_point = connection.scalar(in_order.offset(_ROWS_PER_BATCH).limit(1))
        in_batch = [*remaining, point <= last_point] if last_point else remaining
        points, rows, flags = connection.execute(joined.where(*in_batch)).one()
        if points:
            yield DigestBatch(
                points=np.frombuffer(points.encode(), _EIC),
                digests=digests_of_json(rows.encode().split(b"\n")),
                has_ended=np.frombuffer(flags.encode(), "S1") == b"y",
            )
        after_point = last_point


def _as_json() -> ColumnElement[str]:
    """Build a row's JSON array as orjson writes it. No stored text has a character to escape."""
    *texts, start, end = agreement.c
    parts: list[Any] = []
    for column in texts:
        parts += ['","' if parts else literal('["'), column]
    parts += ['",', cast(start, Text), ",", func.coalesce(cast(end, Text), "null"), "]"]
    json_array: ColumnElement[str] = reduce(lambda text, part: text.concat(part), parts)
    return json_array
