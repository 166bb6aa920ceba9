"""The handler of `metering-data`: each point's values, as far as the BRP may have them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from gateway.estonia.metering import access
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import POINT_GROUP_SIZE, Channel, Flag, is_zero, unpack
from gateway.estonia.metering.point_periods import PointPeriods, stored_days
from gateway.estonia.source import Estonia
from gateway.messages.document import Record
from gateway.model.balance import Area, Commodity
from gateway.model.listing import Listing
from gateway.model.metering import (
    YEARS,
    Amount,
    CurveQuestion,
    Reading,
    ReadingType,
    Resolution,
    Series,
)
from gateway.model.period import Period, union
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import from_micros, period_of


def metering_data(estonia: Estonia, area: Area, request: CurveQuestion) -> Listing[Series]:
    points, period = sorted(set(request.points)), request.period.intersect(YEARS)
    if period is None:
        return Listing([])
    wanted = PointPeriods.of([(point, period) for point in points])
    visible, permitted = access.visible(estonia, area, period, wanted), defaultdict(list)
    for point, start, end in zip(visible.eics, visible.starts, visible.ends, strict=True):
        permitted[point].append(period_of(int(start), int(end)))

    def stream() -> Iterator[Series]:
        with estonia.metering.reading() as connection:
            blocks = Blocks(connection, area.commodity)
            indexes, days = blocks.point_indexes(points), stored_days(blocks, period)
            for point in (each for each in points if each in indexes):
                index, periods = indexes[point], union(permitted[point])
                readings = [each for day in days for each in _readings(blocks, day, index, periods)]
                if readings:
                    yield Series(point, tuple(readings))

    return Listing(stream(), as_of=estonia.oldest_as_of(area, None))


class _Value(NamedTuple):
    flags: int = 0
    amount: int = 0
    litres_or_net: int = 0
    time: int = 0


def _readings(
    blocks: Blocks, day: MeteringDay, index: int, periods: Sequence[Period]
) -> list[Reading]:
    if not (slots := [slot for period in periods for slot in day.slots_in(period)]):
        return []
    point_group, row = divmod(index, POINT_GROUP_SIZE)
    zeros, channels = [0] * day.slots, dict[int, list[_Value]]()
    for block in blocks.of_day(day.ordinal, point_group, point_group, with_times=True):
        if np.any(flags := unpack(block.flags, day.slots, row)):
            packed = block.amounts, block.litres_or_net, block.times
            rest = (zeros if is_zero(e) else unpack(e, day.slots, row).tolist() for e in packed)
            channels[block.channel] = list(map(_Value, flags.tolist(), *rest))
    production, consumption, net = (channels.get(each, [_Value()] * day.slots) for each in Channel)
    slots = [n for n in slots if production[n].flags or consumption[n].flags or net[n].flags]
    readings = [_reading(day.start_of(n), production[n], consumption[n], net[n]) for n in slots]
    is_daily = (production[0].flags | consumption[0].flags) & Flag.WHOLE_DAY
    if day.commodity is Commodity.GAS and slots == [0] and not is_daily:
        return [readings[0]._replace(resolution=Resolution.HOUR)]  # Or it would read as the day's.
    return readings


def _reading(start: datetime, production: _Value, consumption: _Value, net: _Value) -> Reading:
    latest = max(production.time, consumption.time, net.time)
    amounts = _amount(production, latest), _amount(consumption, latest)
    if not net.flags:
        return Reading(start, from_micros(latest), *amounts)
    net_pair = net.amount / 1000, net.litres_or_net / 1000
    return Reading(start, from_micros(latest), *amounts, *net_pair, _if_earlier(net, latest))


def _amount(value: _Value, latest: int) -> Amount | None:
    if not value.flags:
        return None
    kind = ReadingType.ESTIMATED if value.flags & Flag.ESTIMATED else ReadingType.MEASURED
    m3 = value.litres_or_net / 1000 if value.flags & Flag.HAS_VOLUME else None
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
