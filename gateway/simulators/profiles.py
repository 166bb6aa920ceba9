"""Invented metering data for a market's points: households, solar roofs and border points, with
a gap, an estimate and a late correction among them."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any
from zlib import crc32

import numpy as np
import orjson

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
from gateway.wiring import Gateway

# The sample market's, which are in its BRP's area.
WITH_A_GAP, ESTIMATED, CORRECTED = "38ZEE-00000006-N", "38ZEE-00000010-0", "38ZEE-00000010-0"


def points_of(gateway: Gateway, commodity: Commodity) -> dict[str, bool]:
    """Each point, and whether it is a border point."""
    with gateway.register.reading() as connection:
        operators = set(agreements.grid_operators(connection, commodity))
        return {
            str(own[0].point): any(each.type is AgreementType.BORDER_GRID for each in own)
            for own in agreements.in_grids_of(connection, commodity, operators)
        }


def _bump(hours: Array, peak: float, width: float) -> Array:
    return np.exp(-(((hours - peak) / width) ** 2))


def _watt_hours(point: str, is_border: bool, day: days.Day) -> tuple[Array, Array]:
    """Given and taken."""
    seed = crc32(point.encode())
    chance, weather = np.random.default_rng([seed, day.ordinal]), np.random.default_rng(day.ordinal)
    hours = np.linspace(0, 24, day.slots, endpoint=False)
    size = (0.6 + seed % 100 / 70) * (25 if is_border else 1) * day.step / days.HOUR
    taken = 220 + 500 * _bump(hours, 7.5, 1.5) + 900 * _bump(hours, 19, 2.5)
    taken *= (
        size * weather.uniform(0.9, 1.1) * chance.lognormal(0, 0.1 if is_border else 0.4, day.slots)
    )
    has_panels = day.commodity is Commodity.ELECTRICITY and not is_border and seed % 6 == 0
    sun = (_bump(hours, 13, 3.5) - 0.05).clip(min=0) * weather.uniform(1500, 6000) * size
    return (sun * has_panels).astype(int), taken.astype(int)


def series(commodity: Commodity, points: dict[str, bool], day: date, age: int) -> list[Any]:
    """The version 2 list for a day that is `age` days old, as first read."""
    own = days.numbered(commodity, day.toordinal())
    starts = [utc_text(own.start_of(slot)) for slot in range(own.slots)]
    read_at, found = utc_text(own.start_of(own.slots) + timedelta(hours=2)), []
    for point, is_border in points.items():
        given, taken = (each.tolist() for each in _watt_hours(point, is_border, own))
        kind = "E" if (point, age) == (ESTIMATED, 2) else "M"
        periods: list[dict[str, Any]] = [
            {"pS": start, "rTime": read_at, "outQty": {"rType": kind, "kwh": wh / 1000}}
            for start, wh in zip(starts, taken, strict=True)
        ]
        for period, ours, theirs in zip(periods, given, taken, strict=True):
            if commodity is Commodity.GAS:
                period["outQty"]["m3"] = round(theirs / 10.5) / 1000
            elif ours:
                period["inQty"] = {"rType": kind, "kwh": ours / 1000}
                period["netQtyIn"] = max(0, ours - theirs) / 1000
                period["netQtyOut"] = max(0, theirs - ours) / 1000
        if (point, age) == (WITH_A_GAP, 1):
            del periods[40:56]
        found.append({"meteringPointEic": point, "periods": periods})
    return found


def lists_before(
    commodity: Commodity, points: dict[str, bool], today: date, count: int
) -> Iterator[list[Any]]:
    """One list for each of the last days, and then a correction of the oldest."""
    for age in range(count, 0, -1):
        yield series(commodity, points, today - timedelta(age), age)
    if CORRECTED in points:
        [late] = series(commodity, {CORRECTED: False}, today - timedelta(count), count)
        for period in late["periods"]:
            period["rTime"] = utc_text(TALLINN.start_of(today))
            period["outQty"]["kwh"] = round(2 * period["outQty"]["kwh"], 3)
        yield [late]


def distributed_to(gateway: Gateway, brp: str, today: date) -> Iterator[list[Any]]:
    """The last three days of the points whose electricity the hub would tell this BRP of."""
    context = Context(Commodity.ELECTRICITY)
    asked = Period(TALLINN.start_of(today - timedelta(3)), TALLINN.start_of(today))
    # The simulator stores no values, so all that the BRP may have is a gap.
    gaps = gateway.handle(
        gateway.catalogue.operation("gaps"), Caller(BRP_ROLE, brp), GapQuestion(context, asked)
    )
    theirs, points = {gap.point for gap in gaps.items}, points_of(gateway, context.commodity)
    return lists_before(
        context.commodity, {p: b for p, b in points.items() if p in theirs}, today, 3
    )


def load(gateway: Gateway, today: date, count: int) -> None:
    """The last days of every point."""
    for commodity in Commodity:
        lists = lists_before(commodity, points_of(gateway, commodity), today, count)
        source = Source(b"\n".join(map(orjson.dumps, lists)))
        gateway.load(
            gateway.catalogue.register("metering_data"), source, Format.JSON, commodity=commodity
        )
