"""A simulated search of Estfeed for metering data. Elering has published only a draft of it."""

import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import orjson
from flask import request

from gateway.application import Gateway
from gateway.estonia.metering import access
from gateway.estonia.metering.metering_data import metering_data
from gateway.estonia.metering.point_periods import PointPeriods
from gateway.messages.formats import Format
from gateway.model.balance import Area, Commodity, Context
from gateway.model.metering import YEARS, CurveQuestion
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal
from gateway.simulators.estfeed_feed import check_headers, query_parameter

# Returns the points' values over the period, as the version 2 list. A point may have many entries.
ValueSource = Callable[[Area, Sequence[str], Period], Iterable[Any]]

_MAX_POINTS = 1000
_NO_ACCESS = {
    "message": "Market participant has no access to meter point",
    "code": "opp.error.business.market-participant-has-no-access-to-meter-point",
}


class ValueSearch(NamedTuple):
    points: list[str]
    period: Period

    @classmethod
    def of_request(cls) -> "ValueSearch":
        points = list(dict.fromkeys(query_parameter("meteringPointEics", "text").split(",")))
        start = query_parameter("periodStart", "zoned_instant")
        end = query_parameter("periodEnd", "zoned_instant")
        if request.args.get("purpose") != "PORTFOLIO":
            raise Refusal(Cause.MISSING, "A BRP's purpose must be PORTFOLIO")
        if not (start < end and YEARS.covers(Period(start, end))):
            raise Refusal(Cause.EMPTY_PERIOD, "The period is empty, or out of range")
        if len(points) > _MAX_POINTS:
            raise Refusal(Cause.INCONSISTENT, f"A call may name {_MAX_POINTS} points")
        return cls(points, Period(start, end))


def reply(hub: Gateway, values: ValueSource, commodity: Commodity, party: str) -> object:
    """Answer the request. A point is refused unless the party may have all of its period."""
    check_headers(party)
    search = ValueSearch.of_request()
    area = Area(party, commodity)
    scope = access.AreaScope(hub.estonia, area, hub.history.head(area).latest, search.period)
    is_eic = {point: len(point) == 16 and point.isascii() for point in search.points}
    well_formed = [point for point in search.points if is_eic[point]]
    asked = PointPeriods.of([(point, search.period) for point in well_formed])
    not_entitled = set(asked.without(access.entitled(scope, well_formed)).eics)
    allowed = [point for point in well_formed if point not in not_entitled]

    periods_by_point: dict[str, list[Any]] = defaultdict(list)
    for entry in values(area, allowed, search.period) if allowed else ():
        periods_by_point[entry["meteringPointEic"]] += entry["periods"]
    return {
        "successful": [
            {"meteringPointEic": point, "periods": _as_runs(periods_by_point[point], commodity)}
            for point in allowed
        ],
        "unsuccessful": [
            {"meteringPointEic": point, "error": _NO_ACCESS | {"traceId": uuid.uuid4().hex}}
            for point in search.points
            if point not in allowed
        ],
    }


def stored_values(hub: Gateway, area: Area, points: Sequence[str], period: Period) -> list[Any]:
    """Return what has been imported into the hub, as the version 2 list."""
    question = CurveQuestion(Context(area.commodity), period, tuple(points))
    message = hub.catalogue.operation("metering-data").reply
    record = message.to_record(metering_data(hub.estonia, area, question))
    entries: list[Any] = orjson.loads(b"".join(message.encode(record, Format.JSON)))
    return entries


def _as_runs(periods: list[Any], commodity: Commodity) -> list[Any]:
    """Lay the periods out as in version 1. Gas states a resolution only where its source does."""
    default = "PT15M" if commodity is Commodity.ELECTRICITY else None
    runs = []
    for resolution, run in groupby(periods, lambda period: period.get("resolution", default)):
        stated = {"r": resolution} if resolution else {}
        runs.append(stated | {"aI": list(map(_with_times_in_quantities, run))})
    return runs


def _with_times_in_quantities(period: Any) -> dict[str, Any]:
    converted = {name: period[name] for name in ("pS", "netQtyIn", "netQtyOut") if name in period}
    for name in ("inQty", "outQty"):
        if name in period:
            converted[name] = {"rTime": period["rTime"]} | period[name]
    return converted
