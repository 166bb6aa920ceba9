"""The handler of `metering-data`: each point's values, as far as the BRP may see them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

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


class _SlotValue(NamedTuple):
    """What one channel holds for one point and slot. With no flags, there is no value."""

    flags: int = 0
    amount: int = 0
    litres_or_net: int = 0
    time: int = 0


def metering_data(estonia: Estonia, area: Area, request: CurveQuestion) -> Listing[Series]:
    """Answer with each point's visible values. A point that has none is left out."""
    period = request.period.intersect(YEARS)
    if period is None:
        return Listing([])
    points = sorted(set(request.points))
    wanted = PointPeriods.of([(point, period) for point in points])
    visible_periods = _by_point(access.visible(estonia, area, period, wanted))

    def stream() -> Iterator[Series]:
        with estonia.metering.reading() as connection:
            blocks = Blocks(connection, area.commodity)
            point_indexes = blocks.point_indexes(points)
            days = stored_days(blocks, period)
            for point in points:
                if point not in point_indexes:  # It has never had a value.
                    continue
                periods = union(visible_periods[point])
                readings = []
                for day in days:
                    readings += _readings_of_day(blocks, day, point_indexes[point], periods)
                if readings:
                    yield Series(point, tuple(readings))

    return Listing(stream(), as_of=estonia.oldest_as_of(area, None))


def _by_point(rows: PointPeriods) -> defaultdict[str, list[Period]]:
    periods = defaultdict(list)
    for point, start, end in zip(rows.eics, rows.starts, rows.ends, strict=True):
        periods[point].append(period_of(int(start), int(end)))
    return periods


def _readings_of_day(
    blocks: Blocks, day: MeteringDay, point_index: int, periods: Sequence[Period]
) -> list[Reading]:
    """Return a point's readings for those slots of the day that start in the periods."""
    visible_slots = [slot for period in periods for slot in day.slots_in(period)]
    if not visible_slots:
        return []
    channels = _values_by_channel(blocks, day, point_index)
    production = channels[Channel.PRODUCTION]
    consumption = channels[Channel.CONSUMPTION]
    net = channels[Channel.NET]
    slots = [
        slot
        for slot in visible_slots
        if production[slot].flags or consumption[slot].flags or net[slot].flags
    ]
    readings = [
        _reading(day.start_of(slot), production[slot], consumption[slot], net[slot])
        for slot in slots
    ]

    # A lone gas value in the first slot would be read as the whole day's, unless it says otherwise.
    if day.commodity is Commodity.GAS and slots == [0]:
        is_daily = (production[0].flags | consumption[0].flags) & Flag.WHOLE_DAY
        if not is_daily:
            return [readings[0]._replace(resolution=Resolution.HOUR)]
    return readings


def _values_by_channel(
    blocks: Blocks, day: MeteringDay, point_index: int
) -> dict[int, list[_SlotValue]]:
    """Unpack a point's day. Every channel's list has an element for each slot."""
    point_group, row = divmod(point_index, POINT_GROUP_SIZE)

    def unpack_row(packed: bytes) -> list[int]:
        if is_zero(packed):
            return [0] * day.slots
        return list(unpack(packed, day.slots, row).tolist())

    no_values = [_SlotValue()] * day.slots
    channels: dict[int, list[_SlotValue]] = dict.fromkeys(Channel, no_values)
    for block in blocks.of_day(day.ordinal, first=point_group, last=point_group, with_times=True):
        flags = unpack(block.flags, day.slots, row).tolist()
        if any(flags):
            amounts = unpack_row(block.amounts)
            litres_or_net = unpack_row(block.litres_or_net)
            times = unpack_row(block.times)
            channels[block.channel] = list(map(_SlotValue, flags, amounts, litres_or_net, times))
    return channels


def _reading(
    start: datetime, production: _SlotValue, consumption: _SlotValue, net: _SlotValue
) -> Reading:
    """Combine a slot's channels. The reading has their latest time, and each keeps an earlier."""
    latest = max(production.time, consumption.time, net.time)
    read_at = from_micros(latest)
    given = _amount(production, latest)
    taken = _amount(consumption, latest)
    # The fields go by position, as this runs for every value of a reply.
    if not net.flags:
        return Reading(start, read_at, given, taken)
    net_given = net.amount / 1000
    net_taken = net.litres_or_net / 1000
    net_read_at = _time_if_earlier(net, latest)
    return Reading(start, read_at, given, taken, net_given, net_taken, net_read_at)


def _amount(value: _SlotValue, latest: int) -> Amount | None:
    if not value.flags:
        return None
    reading_type = ReadingType.ESTIMATED if value.flags & Flag.ESTIMATED else ReadingType.MEASURED
    kwh = value.amount / 1000
    m3 = value.litres_or_net / 1000 if value.flags & Flag.HAS_VOLUME else None
    return Amount(reading_type, kwh, m3, _time_if_earlier(value, latest))


def _time_if_earlier(value: _SlotValue, latest: int) -> datetime | None:
    return from_micros(value.time) if value.time < latest else None


def rows_by_reading_time(period: Record) -> Iterator[Record]:
    """Split a period into a CSV or XLSX row for each reading time, as a row has only one."""
    quantities_by_time: dict[Any, Record] = defaultdict(dict)
    for name in ("inQty", "outQty"):
        if name in period:
            time = period[name].get("rTime", period["rTime"])
            quantities_by_time[time][name] = period[name]
    for name in ("netQtyIn", "netQtyOut"):
        if name in period:
            time = period.get("netRTime", period["rTime"])
            quantities_by_time[time][name] = period[name]
    for time in sorted(quantities_by_time):
        yield {"pS": period["pS"], "rTime": time} | quantities_by_time[time]
