"""Records and finds the values that a BRP has received itself. It may see those for good.

They came through its own feed, or were imported into a gateway that served it alone.
"""

import numpy as np

from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import POINT_GROUP_SIZE, pack, unpack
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
    for channel, (values, _) in incoming.items():
        key = Area(brp, day.commodity), day.ordinal, point_group, channel
        flags = np.zeros(POINT_GROUP_SIZE * day.slots, np.uint8)
        if stored := receipts.get(connection, *key):
            flags[:] = unpack(stored, day.slots).ravel()
        if not flags[values.cells].all():
            flags[values.cells] = 1
            receipts.put(connection, *key, pack(flags))


def periods(connection: Connection, area: Area, period: Period, of: PointPeriods) -> PointPeriods:
    """When the BRP has received values of these points. Rows may overlap."""
    blocks, parts = Blocks(connection, area.commodity), [PointPeriods.of([])]
    indexes, first = np.unique(of.point_indexes(blocks), return_index=True)
    points, (groups, rows) = of.points[first], np.divmod(indexes, POINT_GROUP_SIZE)
    if not (wanted := np.unique(groups[indexes >= 0]).tolist()):
        return parts[0]
    for day in stored_days(blocks, period):
        for group, packed in receipts.of_day(connection, area, day.ordinal, wanted):
            at = slice(*np.searchsorted(groups, (group, group + 1)))
            is_received = unpack(packed, day.slots, rows[at]) != 0
            row, slots = np.nonzero(np.diff(is_received, prepend=False, append=False))
            edges, row = day.start + slots * day.step, row[::2]
            parts.append(PointPeriods(points[at][row], edges[::2], edges[1::2], row))
    return PointPeriods.joined(*parts)


def only_party(estonia: Estonia) -> str | None:
    """The BRP whose hub the database has served, if it has had no other and no register."""
    with estonia.metering.reading() as connection:
        parties = feed_parties(connection)
    with estonia.database.reading() as connection:
        parties |= {area.brp for area in revisions.heads(connection)}
        has_register = any(agreements.between_parties(connection, each) for each in Commodity)
    return parties.pop() if len(parties) == 1 and not has_register else None


def feed_parties(connection: Connection) -> set[str]:
    return {FeedSource.party_in(name) for name in feed_log.feeds(connection)}


def attribute_legacy_values(estonia: Estonia) -> None:
    """Count release 0.2.0's values as received, if the database has served only one BRP's hub."""
    with estonia.metering.reading() as connection:
        if not receipts.are_unattributed(connection):
            return
    with estonia.metering.writing() as connection:
        receipts.attribute_all(connection, only_party(estonia))
