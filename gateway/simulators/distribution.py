"""Sends a BRP the values that a simulated Estfeed has imported, through its feed."""

from collections.abc import Iterator

import orjson

from gateway.application import Gateway
from gateway.estonia.metering import access
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.point_periods import stored_days
from gateway.model.balance import Area, Commodity
from gateway.model.metering import YEARS
from gateway.simulators.estfeed_values import stored_values
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import period_of

_POINTS_PER_MESSAGE = 200

# The version of each day that has values.
DayVersions = dict[MeteringDay, str]


def day_versions(hub: Gateway) -> DayVersions:
    with hub.metering.reading() as connection:
        return stored_days(Blocks(connection, Commodity.ELECTRICITY), YEARS)


def messages_since(hub: Gateway, brp: str, distributed: DayVersions) -> Iterator[bytes]:
    """Yield the content of feed messages for the days that have changed since those versions.

    A BRP is sent only the values that it is entitled to, and so none of a competitor's customer.
    """
    area = Area(brp, Commodity.ELECTRICITY)
    revision = hub.history.head(area).latest
    for day, version in day_versions(hub).items():
        if distributed.get(day) == version:
            continue
        period = period_of(day.start, day.end)
        entitled = access.entitled(access.AreaScope(hub.estonia, area, revision, period))
        points = sorted(set(entitled.eics))
        for start in range(0, len(points), _POINTS_PER_MESSAGE):
            some_points = points[start : start + _POINTS_PER_MESSAGE]
            if entries := stored_values(hub, area, some_points, period):
                yield orjson.dumps(entries)
