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
WITH_A_GAP, ESTIMATED, CORRECTED = "38ZEE-00000006-N", "38ZEE-00000010-0", "38ZEE-00000010-0"
# A competitor's customer in that area.
UNREAD = "38ZEE-00000113-N"


def _points(gateway: Gateway, commodity: Commodity) -> dict[str, bool]:
    """Each point, and whether it is a border point."""
    with gateway.register.reading() as connection:
        operators = set(agreements.grid_operators(connection, commodity))
        return {
            str(of_point[0].point): any(e.type is AgreementType.BORDER_GRID for e in of_point)
            for of_point in agreements.on_points_of_operators(connection, commodity, operators)
        }


def _bump(hours: Array, peak: float, width: float) -> Array:
    return np.exp(-(((hours - peak) / width) ** 2))


def _watt_hours(point: str, is_border: bool, day: days.MeteringDay) -> tuple[Array, Array]:
    """Production and consumption in each slot."""
    seed = crc32(point.encode())
    random, weather = np.random.default_rng([seed, day.ordinal]), np.random.default_rng(day.ordinal)
    hours = np.linspace(0, 24, day.slots, endpoint=False)
    size = (0.6 + seed % 100 / 70) * (25 if is_border else 1) * day.step / days.HOUR
    consumption = 220 + 500 * _bump(hours, 7.5, 1.5) + 900 * _bump(hours, 19, 2.5)
    noise = random.lognormal(0, 0.1 if is_border else 0.4, day.slots)
    consumption *= size * weather.uniform(0.9, 1.1) * noise
    has_panels = day.commodity is Commodity.ELECTRICITY and not is_border and seed % 6 == 0
    sun = (_bump(hours, 13, 3.5) - 0.05).clip(min=0) * weather.uniform(1500, 6000) * size
    return (sun * has_panels).astype(int), consumption.astype(int)


def _day_list(commodity: Commodity, points: dict[str, bool], today: date, age: int) -> list[Any]:
    """The version 2 list for the day that is `age` days old, as first read."""
    day = days.from_ordinal(commodity, today.toordinal() - age)
    starts = [utc_text(day.start_of(slot)) for slot in range(day.slots)]
    read_at, entries = utc_text(day.start_of(day.slots) + timedelta(hours=2)), []
    for point, is_border in points.items():
        kind, periods = "E" if (point, age) == (ESTIMATED, 2) else "M", list[dict[str, Any]]()
        curves = (each.tolist() for each in _watt_hours(point, is_border, day))
        for start, production, consumption in zip(starts, *curves, strict=True):
            amount = {"rType": kind, "kwh": consumption / 1000}
            periods.append(period := {"pS": start, "rTime": read_at, "outQty": amount})
            if commodity is Commodity.GAS:
                amount["m3"] = round(consumption / 10.5) / 1000
            elif production:
                period["inQty"] = {"rType": kind, "kwh": production / 1000}
                period["netQtyIn"] = max(0, production - consumption) / 1000
                period["netQtyOut"] = max(0, consumption - production) / 1000
        if (point, age) == (WITH_A_GAP, 1):
            del periods[40:56]
        entries.append({"meteringPointEic": point, "periods": periods})
    return entries


def _lists_before(
    commodity: Commodity, points: dict[str, bool], today: date, count: int, unread: str = ""
) -> Iterator[list[Any]]:
    """One list for each of the last days, and then a correction of the oldest.

    The point `unread` has no values on the second day.
    """
    for age in range(count, 0, -1):
        read = {p: e for p, e in points.items() if (p, age) != (unread, count - 1)}
        yield _day_list(commodity, read, today, age)
    if CORRECTED in points:
        [late] = _day_list(commodity, {CORRECTED: False}, today, count)
        for period in late["periods"]:
            period["rTime"] = utc_text(TALLINN.start_of(today))
            period["outQty"]["kwh"] = round(2 * period["outQty"]["kwh"], 3)
        yield [late]


def distributed_to(gateway: Gateway, brp: str, today: date) -> Iterator[list[Any]]:
    """The last three days' electricity for the points that the hub would send to this BRP."""
    period = Period(TALLINN.start_of(today - timedelta(3)), TALLINN.start_of(today))
    question = GapQuestion(Context(Commodity.ELECTRICITY), period)
    # The simulator stores no values, so every point that the BRP may see has a gap.
    gaps = gateway.handle(gateway.catalogue.operation("gaps"), Caller(BRP_ROLE, brp), question)
    visible, points = {gap.point for gap in gaps.items}, _points(gateway, Commodity.ELECTRICITY)
    points = {point: is_border for point, is_border in points.items() if point in visible}
    return _lists_before(Commodity.ELECTRICITY, points, today, 3)


def load(gateway: Gateway, today: date, count: int) -> None:
    """Import the last `count` days for every point."""
    register = gateway.catalogue.register("metering_data")
    for commodity in Commodity:
        lists = _lists_before(commodity, _points(gateway, commodity), today, count, UNREAD)
        source = Source(b"\n".join(map(orjson.dumps, lists)))
        gateway.load(register, source, Format.JSON, commodity=commodity)
