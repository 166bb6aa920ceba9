"""The handler of `gaps`."""

from collections.abc import Iterator

import numpy as np

from gateway.estonia.metering import access, days
from gateway.estonia.metering.packing import Array
from gateway.estonia.metering.point_periods import PointPeriods, values_of
from gateway.estonia.source import Estonia
from gateway.model.balance import Area
from gateway.model.listing import Listing
from gateway.model.metering import Gap, GapQuestion
from gateway.model.period import Period
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import period_of

_GAPS_A_BATCH = 10_000


def gaps(estonia: Estonia, area: Area, request: GapQuestion) -> Listing[Gap]:
    period, page = request.period, request.page
    number, as_of = estonia.source.latest(area, period, page)
    entitled = access.entitled(estonia, area, number, period)
    members = entitled.in_whole_periods(days.STEP[area.commodity])
    as_of = estonia.oldest_source(area, as_of)
    found = _joined(members, _missing(estonia, area, members, period))
    shown = found[page.rows] if page else found

    def stream() -> Iterator[Gap]:
        for first in range(0, len(shown), _GAPS_A_BATCH):
            for member, start, end in shown[first : first + _GAPS_A_BATCH].tolist():
                yield Gap(members.points[member].decode(), period_of(start, end))

    return Listing(stream(), page.among(len(found)) if page else None, as_of, number)


def _missing(estonia: Estonia, area: Area, members: PointPeriods, period: Period) -> Array:
    """Rows of a member, a start and an end. A stretch that goes on from day to day is one row."""
    found, covered_until = [], members.starts.copy()
    with estonia.metering.reading() as connection:
        blocks = Blocks(connection, area.commodity)
        seats = members.seats(blocks)
        for ordinal in blocks.stamps(*days.ordinals(area.commodity, period)):
            day = days.numbered(area.commodity, ordinal)
            for chunk in values_of(blocks, day, members, seats):
                rows, slots = np.nonzero(np.diff(chunk.is_covered, prepend=False, append=False))
                own, edges = chunk.members[rows[::2]], day.start + slots * day.step
                starts, ends = edges[::2], edges[1::2]
                is_first = np.diff(own, prepend=-1) != 0
                before = np.where(is_first, covered_until[own], np.roll(ends, 1))
                found.append(np.column_stack([own, before, starts])[before < starts])
                np.maximum.at(covered_until, own, ends)
    rest = np.column_stack([members.labels, covered_until, members.ends])
    return np.concatenate([*found, rest[covered_until < members.ends]])


def _joined(members: PointPeriods, found: Array) -> Array:
    """In order, and as one where a point's stretches meet."""
    found = found[np.lexsort((found[:, 1], members.numbers[found[:, 0]]))]
    numbers = members.numbers[found[:, 0]]
    goes_on = np.zeros(len(found) + 1, bool)
    goes_on[1:-1] = (numbers[1:] == numbers[:-1]) & (found[1:, 1] == found[:-1, 2])
    return np.column_stack([found[~goes_on[:-1], :2], found[~goes_on[1:], 2]])
