"""Records and finds the values that a BRP has received itself. It may see those for good.

They came through its own feed, or were imported into a gateway that served it alone.

A receipt belongs to one BRP and one block. It is a matrix of flags, with a row for each point of
the block's point group and a column for each slot of the day.
"""

import numpy as np

from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import POINT_GROUP_SIZE, Array, pack, unpack
from gateway.estonia.metering.point_periods import PointPeriods, stored_days
from gateway.estonia.metering.staging import Incoming
from gateway.estonia.source import Estonia, FeedSource
from gateway.model.balance import Area, Commodity
from gateway.model.period import Period
from gateway.store.engine.database import Connection
from gateway.store.estonia import agreements, revisions
from gateway.store.metering import feed_log, receipts
from gateway.store.metering.blocks import Blocks


def record(
    connection: Connection, brp: str, day: MeteringDay, point_group: int, incoming: Incoming
) -> None:
    """Record that the BRP has received the incoming values of one day and point group."""
    area = Area(brp, day.commodity)
    for channel, (values, _message_numbers) in incoming.items():
        key = receipts.ReceiptKey(area, day.ordinal, point_group, channel)
        # Flattened, since `cells` counts the slots row by row.
        flags = np.zeros(POINT_GROUP_SIZE * day.slots, np.uint8)
        if stored := receipts.get(connection, key):
            flags[:] = unpack(stored, day.slots).ravel()
        if not flags[values.cells].all():
            flags[values.cells] = 1
            receipts.put(connection, key, pack(flags))


def periods(connection: Connection, area: Area, period: Period, of: PointPeriods) -> PointPeriods:
    """Find the periods for which the area's BRP has received values of these points.

    The rows may overlap, since each channel gives its own.
    """
    blocks = Blocks(connection, area.commodity)
    # From here on each array has one entry for each point, in the order of the point indexes.
    point_indexes, first_rows = np.unique(of.point_indexes(blocks), return_index=True)
    points = of.points[first_rows]
    point_groups, receipt_rows = np.divmod(point_indexes, POINT_GROUP_SIZE)
    has_values = point_indexes >= 0

    wanted_groups = np.unique(point_groups[has_values]).tolist()
    if not wanted_groups:
        return PointPeriods.of([])
    found = [PointPeriods.of([])]
    for day in stored_days(blocks, period):
        for point_group, packed in receipts.of_day(connection, area, day.ordinal, wanted_groups):
            in_group = slice(*np.searchsorted(point_groups, (point_group, point_group + 1)))
            is_received = unpack(packed, day.slots, receipt_rows[in_group]) != 0
            found.append(_runs_as_periods(points[in_group], day, is_received))
    return PointPeriods.joined(*found)


def _runs_as_periods(points: Array, day: MeteringDay, is_received: Array) -> PointPeriods:
    """Turn each run of received slots into a period. `is_received` is points by slots."""
    # Along each row the edges alternate: a run's first slot, then the slot after its last.
    edge_rows, edge_slots = np.nonzero(np.diff(is_received, prepend=False, append=False))
    edge_times = day.start + edge_slots * day.step
    rows = edge_rows[::2]
    return PointPeriods(points[rows], starts=edge_times[::2], ends=edge_times[1::2], labels=rows)


def only_party(estonia: Estonia) -> str | None:
    """Return the BRP whose hub the database has served, if it has had no other and no register."""
    parties = _parties_served(estonia)
    return parties.pop() if parties and len(parties) == 1 else None


def serves_alone(estonia: Estonia, brp: str) -> bool:
    """Whether the hub is the source for this BRP, and the database has never served another."""
    if estonia.hub_party != brp:
        return False
    parties = _parties_served(estonia)
    return parties is not None and parties <= {brp}


def _parties_served(estonia: Estonia) -> set[str] | None:
    """Return the BRPs whose hubs the database has served, or None if it has a register."""
    with estonia.metering.reading() as connection:
        parties = feed_parties(connection)
    with estonia.database.reading() as connection:
        parties |= {area.brp for area in revisions.heads(connection)}
        has_register = any(agreements.between_parties(connection, each) for each in Commodity)
    return None if has_register else parties


def feed_parties(connection: Connection) -> set[str]:
    """Return the BRPs whose feeds the database has read."""
    return {FeedSource.party_in(name) for name in feed_log.feeds(connection)}
