"""The handler of `gaps`: the periods without values that the BRP is entitled to."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gateway.estonia.metering import access, days
from gateway.estonia.metering.packing import Array
from gateway.estonia.metering.point_periods import PointPeriods, stored_days, values_of
from gateway.estonia.source import Estonia
from gateway.model.balance import Area
from gateway.model.listing import Listing
from gateway.model.metering import Gap, GapQuestion
from gateway.model.period import Period
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import period_of

_GAPS_A_BATCH = 10_000


class _Gaps(NamedTuple):
    rows: Array  # Of the PointPeriods that were searched.
    starts: Array
    ends: Array

    def at(self, index: Array | slice) -> "_Gaps":
        return _Gaps._make(each[index] for each in self)


def gaps(estonia: Estonia, area: Area, request: GapQuestion) -> Listing[Gap]:
    period, page = request.period, request.page
    revision, as_of = estonia.source.latest(area, period, page)
    entitled = access.entitled(access.AreaScope(estonia, area, revision, period))
    entitled = entitled.in_whole_slots(days.STEP[area.commodity])
    as_of = estonia.oldest_as_of(area, as_of)
    missing = _joined(entitled.ranks, _missing(estonia, area, entitled, period))
    shown = missing.at(page.rows) if page else missing

    def stream() -> Iterator[Gap]:
        for first in range(0, len(shown.rows), _GAPS_A_BATCH):
            batch = shown.at(slice(first, first + _GAPS_A_BATCH))
            for row, start, end in np.column_stack(batch).tolist():
                yield Gap(entitled.points[row].decode(), period_of(start, end))

    return Listing(stream(), page.among(len(missing.rows)) if page else None, as_of, revision)


def _missing(estonia: Estonia, area: Area, periods: PointPeriods, period: Period) -> _Gaps:
    """Find the gap before each run of values, and after the last. A gap may span days."""
    parts, covered_until = [], periods.starts.copy()
    with estonia.metering.reading() as connection:
        blocks = Blocks(connection, area.commodity)
        indexes = periods.point_indexes(blocks)
        for day in stored_days(blocks, period):
            for chunk in values_of(blocks, day, periods, indexes):
                at, slots = np.nonzero(np.diff(chunk.has_value, prepend=False, append=False))
                rows, edges = chunk.rows[at[::2]], day.start + slots * day.step
                starts, ends = edges[::2], edges[1::2]
                is_first = np.diff(rows, prepend=-1) != 0
                before = np.where(is_first, covered_until[rows], np.roll(ends, 1))
                parts.append(_Gaps(rows, before, starts).at(before < starts))
                np.maximum.at(covered_until, rows, ends)
    rest = _Gaps(periods.labels, covered_until, periods.ends).at(covered_until < periods.ends)
    return _Gaps._make(map(np.concatenate, zip(*parts, rest, strict=True)))


def _joined(ranks: Array, gaps: _Gaps) -> _Gaps:
    """Sort by point and time, and join a point's gaps where they meet."""
    gaps = gaps.at(np.lexsort((gaps.starts, ranks[gaps.rows])))
    continues = np.zeros(len(gaps.rows) + 1, bool)
    continues[1:-1] = (np.diff(ranks[gaps.rows]) == 0) & (gaps.starts[1:] == gaps.ends[:-1])
    return gaps.at(~continues[:-1])._replace(ends=gaps.ends[~continues[1:]])
