"""Invented metering data for a market's points: households, solar roofs and border points, with
a gap, an estimate and a late correction among them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from gateway.application import Gateway
from gateway.estonia.access import BRP_ROLE
from gateway.estonia.metering import days, importing
from gateway.estonia.metering.packing import Array, Channel, Flag
from gateway.estonia.metering.value_batch import ChannelValues, ValueBatch, reading_micros
from gateway.estonia.source import Estonia
from gateway.messages.files.import_context import ImportContext
from gateway.messages.files.import_run import ImportFile, ImportRequest, load_each_file
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.balance import TALLINN, Commodity, Context
from gateway.model.calendar import utc_text
from gateway.model.metering import GapQuestion
from gateway.model.party import OPERATOR, AgreementType, Caller
from gateway.model.period import Period
from gateway.store.estonia import agreements

# Points in the area of the sample market's BRP.
WITH_A_GAP = "38ZEE-00000006-N"
ESTIMATED = "38ZEE-00000010-0"
CORRECTED = "38ZEE-00000010-0"
# A competitor's customer in that area.
UNREAD = "38ZEE-00000113-N"
# The slots that WITH_A_GAP lacks yesterday: four hours from 10:00.
_GAP = slice(40, 56)
_KWH_PER_M3 = 10.5
DAYS_IN_FEED = 3

# For each point, whether it is a border point.
_Points = dict[str, bool]


class DayValues(NamedTuple):
    """One reading of a day. The arrays have the axes point and slot, and energy is in Wh."""

    day: days.MeteringDay
    points: list[str]
    read_at: datetime
    production: Array
    consumption: Array
    is_read: Array
    is_estimated: Array


def all_points(gateway: Gateway, commodity: Commodity) -> _Points:
    points = {}
    with gateway.register.reading() as connection:
        operators = set(agreements.grid_operators(connection, commodity))
        for on_point in agreements.on_points_of_operators(connection, commodity, operators):
            is_border = any(each.type is AgreementType.BORDER_GRID for each in on_point)
            points[str(on_point[0].point)] = is_border
    return points


def _bell_curve(hours: Array, peak: float, width: float) -> Array:
    return np.exp(-(((hours - peak) / width) ** 2))


def _watt_hours(points: _Points, day: days.MeteringDay) -> tuple[Array, Array]:
    """Return production and consumption, each with the axes point and slot.

    They are random, but always the same for the same point and day.
    """
    hours = np.linspace(0, 24, day.slots, endpoint=False)
    morning = 500 * _bell_curve(hours, peak=7.5, width=1.5)
    evening = 900 * _bell_curve(hours, peak=19, width=2.5)
    household = 220 + morning + evening
    daylight = (_bell_curve(hours, peak=13, width=3.5) - 0.05).clip(min=0)
    weather = np.random.default_rng(day.ordinal)
    demand = weather.uniform(0.9, 1.1)
    sunshine = daylight * weather.uniform(1500, 6000)

    production = np.zeros((len(points), day.slots), np.int64)
    consumption = np.zeros_like(production)
    for row, (point, is_border) in enumerate(points.items()):
        seed = crc32(point.encode())
        random = np.random.default_rng([seed, day.ordinal])
        households = 25 if is_border else 1
        size = (0.6 + seed % 100 / 70) * households * day.step / days.HOUR
        noise = random.lognormal(mean=0, sigma=0.1 if is_border else 0.4, size=day.slots)
        consumption[row] = household * (size * demand * noise)
        has_panels = day.commodity is Commodity.ELECTRICITY and not is_border and seed % 6 == 0
        if has_panels:
            production[row] = sunshine * size
    return production, consumption


def first_reading(commodity: Commodity, points: _Points, today: date, age: int) -> DayValues:
    """Return the values of `age` days ago, as they were first read."""
    day = days.from_ordinal(commodity, today.toordinal() - age)
    production, consumption = _watt_hours(points, day)
    names = np.array(list(points), str)
    is_read = np.ones(consumption.shape, bool)
    is_estimated = np.zeros(consumption.shape, bool)
    if age == 1:
        is_read[names == WITH_A_GAP, _GAP] = False
    if age == 2:
        is_estimated[names == ESTIMATED] = True
    end_of_day = day.start_of(day.slots)
    return DayValues(
        day,
        points=list(points),
        read_at=end_of_day + timedelta(hours=2),
        production=production,
        consumption=consumption,
        is_read=is_read,
        is_estimated=is_estimated,
    )


def _readings_before(
    commodity: Commodity, points: _Points, today: date, count: int, unread: str = ""
) -> Iterator[DayValues]:
    """Yield the values of each of the last `count` days, and then a correction of the oldest.

    The point `unread` has no values on the second of those days.
    """
    for age in range(count, 0, -1):
        points_read = dict(points)
        if age == count - 1:
            points_read.pop(unread, None)
        yield first_reading(commodity, points_read, today, age)
    if CORRECTED in points:
        yield correction(commodity, today, age=count)


def correction(commodity: Commodity, today: date, age: int) -> DayValues:
    first = first_reading(commodity, {CORRECTED: False}, today, age)
    return first._replace(read_at=TALLINN.start_of(today), consumption=2 * first.consumption)


def as_hub_list(values: DayValues) -> list[Any]:
    """Write a day's values as a list in the hub's version 2."""
    starts = [utc_text(values.day.start_of(slot)) for slot in range(values.day.slots)]
    read_at = utc_text(values.read_at)
    entries = []
    for row, point in enumerate(values.points):
        periods = []
        for slot in np.flatnonzero(values.is_read[row]).tolist():
            quantities = _quantities(
                reading_type="E" if values.is_estimated[row, slot] else "M",
                production=int(values.production[row, slot]),
                consumption=int(values.consumption[row, slot]),
            )
            if values.day.commodity is Commodity.GAS:
                quantities["outQty"]["m3"] = round(quantities["outQty"]["kwh"] / _KWH_PER_M3, 3)
            periods.append({"pS": starts[slot], "rTime": read_at, **quantities})
        entries.append({"meteringPointEic": point, "periods": periods})
    return entries


def _quantities(reading_type: str, production: int, consumption: int) -> dict[str, Any]:
    """Return one slot's quantities as the hub writes them. The arguments are in Wh."""
    quantities: dict[str, Any] = {"outQty": {"rType": reading_type, "kwh": consumption / 1000}}
    if production:
        quantities["inQty"] = {"rType": reading_type, "kwh": production / 1000}
        quantities["netQtyIn"] = max(0, production - consumption) / 1000
        quantities["netQtyOut"] = max(0, consumption - production) / 1000
    return quantities


def _as_batch(values: DayValues) -> ValueBatch:
    """Make the arrays that reading the day from a file would give, at a tenth of the cost."""

    def channel(is_given: Array, flags: Array, amounts: Array, second: Array) -> ChannelValues:
        """Every argument has the axes point and slot."""
        rows, slots = np.nonzero(is_given)
        return ChannelValues(
            point_positions=rows,
            slot_keys=values.day.ordinal * days.SLOT_KEYS_A_DAY + slots,
            flags=flags[is_given].astype(np.uint8),
            amounts=amounts[is_given],
            litres_or_net=second[is_given],
            times=np.full(len(rows), reading_micros(values.read_at)),
        )

    production = values.production
    consumption = values.consumption
    present = np.full(consumption.shape, Flag.PRESENT)
    flags = np.where(values.is_estimated, present | Flag.ESTIMATED, present)
    if values.day.commodity is Commodity.GAS:
        litres = np.rint(consumption / _KWH_PER_M3).astype(np.int64)
        gas = channel(values.is_read, flags | Flag.HAS_VOLUME, consumption, litres)
        return ValueBatch(values.points, {Channel.CONSUMPTION: gas}, empty_periods=0)

    no_litres = np.zeros_like(consumption)
    produces = values.is_read & (production > 0)
    surplus = production - consumption
    channels = {
        Channel.PRODUCTION: channel(produces, flags, production, no_litres),
        Channel.CONSUMPTION: channel(values.is_read, flags, consumption, no_litres),
        Channel.NET: channel(produces, present, surplus.clip(min=0), (-surplus).clip(min=0)),
    }
    given = {name: each for name, each in channels.items() if each.amounts.size}
    return ValueBatch(values.points, given, empty_periods=0)


def distributed_to(gateway: Gateway, brp: str, today: date) -> Iterator[list[Any]]:
    """Return the last three days' electricity of the points that the hub would send this BRP."""
    first_day = today - timedelta(days=DAYS_IN_FEED)
    period = Period(TALLINN.start_of(first_day), TALLINN.start_of(today))
    question = GapQuestion(Context(Commodity.ELECTRICITY), period)
    # The simulator stores no values, so every point that the BRP may see has a gap.
    gaps = gateway.handle(gateway.catalogue.operation("gaps"), Caller(BRP_ROLE, brp), question)
    visible = {gap.point for gap in gaps.items}
    in_market = all_points(gateway, Commodity.ELECTRICITY)
    points = {point: is_border for point, is_border in in_market.items() if point in visible}
    readings = _readings_before(Commodity.ELECTRICITY, points, today, DAYS_IN_FEED)
    return map(as_hub_list, readings)


def load(gateway: Gateway, today: date, count: int) -> None:
    """Import the last `count` days for every point."""
    for commodity in Commodity:
        points = all_points(gateway, commodity)
        readings = _readings_before(commodity, points, today, count, unread=UNREAD)
        _import(gateway, commodity, map(_as_batch, readings))


def _import(gateway: Gateway, commodity: Commodity, batches: Iterable[ValueBatch]) -> None:
    """Make an ordinary, logged import, whose loader takes the batches in place of a file's."""

    def load_batches(estonia: Estonia, context: ImportContext) -> None:
        importing.load_batches(estonia, context, batches)

    register = replace(
        gateway.catalogue.register("metering_data"), load=partial(load_each_file, load_batches)
    )
    no_file = ImportFile.of(Source(b""), Format.JSON)
    request = ImportRequest(register, [no_file], options={"commodity": commodity}, by="Python")
    gateway.import_files(Caller(OPERATOR), request)
