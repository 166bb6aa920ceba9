"""Invented metering data for a market's points: households, solar roofs and border points, with
a gap, an estimate and a late correction among them."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any
from zlib import crc32

import numpy as np
import orjson

from gateway.application import Gateway
from gateway.estonia.access import BRP_ROLE
from gateway.estonia.metering import days
from gateway.estonia.metering.packing import Array
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.balance import TALLINN, Commodity, Context
from gateway.model.calendar import utc_text
from gateway.model.metering import GapQuestion
from gateway.model.party import AgreementType, Caller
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

# For each point, whether it is a border point.
_Points = dict[str, bool]


def _all_points(gateway: Gateway, commodity: Commodity) -> _Points:
    points = {}
    with gateway.register.reading() as connection:
        operators = set(agreements.grid_operators(connection, commodity))
        for on_point in agreements.on_points_of_operators(connection, commodity, operators):
            is_border = any(each.type is AgreementType.BORDER_GRID for each in on_point)
            points[str(on_point[0].point)] = is_border
    return points


def _bell_curve(hours: Array, peak: float, width: float) -> Array:
    return np.exp(-(((hours - peak) / width) ** 2))


def _watt_hours(point: str, is_border: bool, day: days.MeteringDay) -> tuple[Array, Array]:
    """Return production and consumption, each with one value for each slot of the day.

    They are random, but always the same for the same point and day.
    """
    seed = crc32(point.encode())
    random = np.random.default_rng([seed, day.ordinal])
    weather = np.random.default_rng(day.ordinal)  # The same for all points.
    hours = np.linspace(0, 24, day.slots, endpoint=False)
    households = 25 if is_border else 1
    size = (0.6 + seed % 100 / 70) * households * day.step / days.HOUR

    morning = 500 * _bell_curve(hours, peak=7.5, width=1.5)
    evening = 900 * _bell_curve(hours, peak=19, width=2.5)
    consumption = 220 + morning + evening
    noise = random.lognormal(mean=0, sigma=0.1 if is_border else 0.4, size=day.slots)
    consumption *= size * weather.uniform(0.9, 1.1) * noise

    production = np.zeros(day.slots)
    has_panels = day.commodity is Commodity.ELECTRICITY and not is_border and seed % 6 == 0
    if has_panels:
        daylight = (_bell_curve(hours, peak=13, width=3.5) - 0.05).clip(min=0)
        production = daylight * weather.uniform(1500, 6000) * size
    return production.astype(int), consumption.astype(int)


def _quantities(
    commodity: Commodity, reading_type: str, production: int, consumption: int
) -> dict[str, Any]:
    """Return one slot's quantities as the hub writes them. The arguments are in watt-hours."""
    taken = {"rType": reading_type, "kwh": consumption / 1000}
    quantities: dict[str, Any] = {"outQty": taken}
    if commodity is Commodity.GAS:
        taken["m3"] = round(consumption / _KWH_PER_M3) / 1000
    elif production:
        quantities["inQty"] = {"rType": reading_type, "kwh": production / 1000}
        quantities["netQtyIn"] = max(0, production - consumption) / 1000
        quantities["netQtyOut"] = max(0, consumption - production) / 1000
    return quantities


def _day_list(commodity: Commodity, points: _Points, today: date, age: int) -> list[Any]:
    """Return the values of `age` days ago, as first read, as a list in the hub's version 2."""
    day = days.from_ordinal(commodity, today.toordinal() - age)
    starts = [utc_text(day.start_of(slot)) for slot in range(day.slots)]
    end_of_day = day.start_of(day.slots)
    read_at = utc_text(end_of_day + timedelta(hours=2))
    entries = []
    for point, is_border in points.items():
        is_estimated = point == ESTIMATED and age == 2
        reading_type = "E" if is_estimated else "M"
        production, consumption = _watt_hours(point, is_border, day)
        slots = zip(starts, production.tolist(), consumption.tolist(), strict=True)
        periods = [
            {"pS": start, "rTime": read_at, **_quantities(commodity, reading_type, given, taken)}
            for start, given, taken in slots
        ]
        if point == WITH_A_GAP and age == 1:
            del periods[_GAP]
        entries.append({"meteringPointEic": point, "periods": periods})
    return entries


def _lists_before(
    commodity: Commodity, points: _Points, today: date, count: int, unread: str = ""
) -> Iterator[list[Any]]:
    """Yield a list for each of the last `count` days, and then a correction of the oldest.

    The point `unread` has no values on the second of those days.
    """
    for age in range(count, 0, -1):
        points_read = dict(points)
        if age == count - 1:
            points_read.pop(unread, None)
        yield _day_list(commodity, points_read, today, age)
    if CORRECTED in points:
        [correction] = _day_list(commodity, {CORRECTED: False}, today, age=count)
        for period in correction["periods"]:
            period["rTime"] = utc_text(TALLINN.start_of(today))
            period["outQty"]["kwh"] = round(2 * period["outQty"]["kwh"], 3)
        yield [correction]


def distributed_to(gateway: Gateway, brp: str, today: date) -> Iterator[list[Any]]:
    """Return the last three days' electricity of the points that the hub would send this BRP."""
    count = 3
    period = Period(TALLINN.start_of(today - timedelta(days=count)), TALLINN.start_of(today))
    question = GapQuestion(Context(Commodity.ELECTRICITY), period)
    # The simulator stores no values, so every point that the BRP may see has a gap.
    gaps = gateway.handle(gateway.catalogue.operation("gaps"), Caller(BRP_ROLE, brp), question)
    visible = {gap.point for gap in gaps.items}
    all_points = _all_points(gateway, Commodity.ELECTRICITY)
    points = {point: is_border for point, is_border in all_points.items() if point in visible}
    return _lists_before(Commodity.ELECTRICITY, points, today, count)


def load(gateway: Gateway, today: date, count: int) -> None:
    """Import the last `count` days for every point."""
    register = gateway.catalogue.register("metering_data")
    for commodity in Commodity:
        points = _all_points(gateway, commodity)
        lists = _lists_before(commodity, points, today, count, unread=UNREAD)
        source = Source(b"\n".join(map(orjson.dumps, lists)))
        gateway.load(register, source, Format.JSON, commodity=commodity)
