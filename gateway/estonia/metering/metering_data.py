"""The handler of `metering-data`: each point's own values, as far as the BRP may have them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from gateway.estonia.metering import access, days
from gateway.estonia.metering.days import YEARS, Day
from gateway.estonia.metering.packing import (
    ESTIMATED,
    HAS_VOLUME,
    SHELF,
    WHOLE_DAY,
    Channel,
    is_zero,
    unpack,
)
from gateway.estonia.metering.point_periods import PointPeriods
from gateway.estonia.source import Estonia
from gateway.messages.document import Record
from gateway.model.balance import Area, Commodity
from gateway.model.listing import Listing
from gateway.model.metering import Amount, CurveQuestion, Reading, ReadingType, Resolution, Series
from gateway.model.period import Period, union
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import from_micros, period_of

_ARRAYS = ("flags", "amounts", "extras", "times")


def metering_data(estonia: Estonia, area: Area, request: CurveQuestion) -> Listing[Series]:
    points, period = sorted(set(request.points)), request.period.intersect(YEARS)
    if period is None:
        return Listing([])
    asked = PointPeriods.of([(point, period) for point in points])
    visible, permitted = access.visible(estonia, area, period, asked), defaultdict(list)
    for point, start, end in zip(visible.names, visible.starts, visible.ends, strict=True):
        permitted[point].append(period_of(int(start), int(end)))

    def stream() -> Iterator[Series]:
        with estonia.metering.reading() as connection:
            blocks = Blocks(connection, area.commodity)
            seats = blocks.seats(points)
            ordinals = blocks.stamps(*days.ordinals(area.commodity, period))
            stored = [days.numbered(area.commodity, ordinal) for ordinal in ordinals]
            for point in (each for each in points if each in seats):
                own = union(permitted[point])
                readings = [r for day in stored for r in _readings(blocks, day, seats[point], own)]
                if readings:
                    yield Series(point, tuple(readings))

    return Listing(stream(), as_of=estonia.oldest_source(area, None))


class _Value(NamedTuple):
    flags: int = 0
    amount: int = 0
    extra: int = 0
    time: int = 0


def _readings(blocks: Blocks, day: Day, seat: int, periods: Sequence[Period]) -> list[Reading]:
    slots = [slot for period in periods for slot in day.slots_in(period)]
    shelf, row = divmod(seat, SHELF)
    zeros, channels = [0] * day.slots, dict[int, list[_Value]]()
    for _, channel, *packed in blocks.of_day(day.ordinal, shelf, shelf, _ARRAYS) if slots else ():
        if np.any(flags := unpack(packed[0], day.slots, row)):
            rest = (zeros if is_zero(e) else unpack(e, day.slots, row).tolist() for e in packed[1:])
            channels[channel] = list(map(_Value, flags.tolist(), *rest))
    given, taken, net = (channels.get(channel, [_Value()] * day.slots) for channel in Channel)
    slots = [each for each in slots if given[each].flags or taken[each].flags or net[each].flags]
    readings = [_reading(day.start_of(n), given[n], taken[n], net[n]) for n in slots]
    is_daily = (given[0].flags | taken[0].flags) & WHOLE_DAY
    if day.commodity is Commodity.GAS and slots == [0] and not is_daily:
        return [readings[0]._replace(resolution=Resolution.HOUR)]  # Or it would read as the day's.
    return readings


def _reading(start: datetime, given: _Value, taken: _Value, net: _Value) -> Reading:
    latest = max(given.time, taken.time, net.time)
    reading = Reading(start, from_micros(latest), _amount(given, latest), _amount(taken, latest))
    if not net.flags:
        return reading
    return reading._replace(
        net_given=net.amount / 1000,
        net_taken=net.extra / 1000,
        net_read_at=_if_earlier(net, latest),
    )


def _amount(value: _Value, latest: int) -> Amount | None:
    if not value.flags:
        return None
    kind = ReadingType.ESTIMATED if value.flags & ESTIMATED else ReadingType.MEASURED
    m3 = value.extra / 1000 if value.flags & HAS_VOLUME else None
    return Amount(kind, value.amount / 1000, m3, _if_earlier(value, latest))


def _if_earlier(value: _Value, latest: int) -> datetime | None:
    return from_micros(value.time) if value.time < latest else None


def rows_by_reading_time(period: Record) -> Iterator[Record]:
    """Split a period into a CSV or XLSX row for each reading time, as a row has only one."""
    rows: dict[Any, Record] = defaultdict(dict)
    for name in ("inQty", "outQty"):
        if name in period:
            rows[period[name].get("rTime", period["rTime"])][name] = period[name]
    for name in ("netQtyIn", "netQtyOut"):
        if name in period:
            rows[period.get("netRTime", period["rTime"])][name] = period[name]
    return ({"pS": period["pS"], "rTime": time} | rows[time] for time in sorted(rows))
