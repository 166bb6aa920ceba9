"""Console pages: the area's energy, its gaps, one point's curve, and reconciliation."""

from calendar import monthrange
from datetime import date, datetime, timedelta
from heapq import nlargest
from typing import Any

from flask import Blueprint, Response, g, render_template, request

from gateway.estonia.metering import days
from gateway.messages.catalogue import CONTRACTS
from gateway.messages.declaring.value_types import Day
from gateway.messages.faults import Fault
from gateway.model.balance import TALLINN, Commodity
from gateway.model.metering import Energy, Reading, ReadingType, Resolution
from gateway.model.problem import Refusal
from gateway.web.console.charts import Column, chart
from gateway.web.console.pages import Pages, parameter
from gateway.web.errors import STATUSES
from gateway.wiring import Gateway

_MOST_FINDINGS = 500


def _period(first: date, last: date) -> dict[str, str]:
    return {"periodStart": str(first), "periodEnd": str(last)}


class _Pages(Pages):
    @property
    def day(self) -> date:
        """The chosen day; by default yesterday, since today's values come tomorrow."""
        try:
            return Day(TALLINN, True).read(parameter("day") or str(self.today - timedelta(1)))
        except Fault as fault:
            raise Refusal.of([fault.at("day")]) from None

    def energy(self) -> str | Response:
        first = last = day = self.day
        if is_month := parameter("span") == "month":
            first = day.replace(day=1)
            last = day.replace(day=monthrange(day.year, day.month)[1])
        period, resolution = _period(first, last), "P1D" if is_month else None
        if parameter("format"):
            options = {"resolution": resolution, "breakdown": bool(parameter("breakdown"))}
            return self.saved("energy", self.ask("energy", **options, **period))
        while True:  # Retry if a new revision came in between, so that the figures agree.
            curve = self.ask("energy", resolution=resolution, **period)
            columns = [_area_column(row, is_month) for row in curve.items]
            [total] = self.ask("energy", resolution="P1M", **period).items
            groups = self.ask("energy", resolution="P1M", breakdown=True, **period)
            if groups.revision == curve.revision:
                break
        return render_template(
            "console/energy.html",
            answer=curve,
            total=total,
            groups=list(groups.items),
            chart=chart(columns),
            day=day,
            period={"from": first, "to": last},
        )

    def gaps(self) -> str | Response:
        start, end = (parameter(name) or str(self.day) for name in ("from", "to"))
        return self.listed("gaps", {"start": start, "end": end}, periodStart=start, periodEnd=end)

    def curve(self) -> str | Response:
        day, answer, columns = self.day, None, []
        if point := parameter("eic"):
            answer = self.ask("metering-data", meterEics=point, **_period(day, day))
            if parameter("format"):
                return self.saved("metering-data", answer)
            if readings := {r.start: r for each in answer.items for r in each.readings}:
                codes = self.gateway.catalogue.code_lists["CommodityType"]
                commodity = codes.to_canonical[codes.read(parameter("commodity") or "ELECTRICITY")]
                market_day = days.from_ordinal(commodity, day.toordinal())
                starts = [market_day.start_of(slot) for slot in range(market_day.slots)]
                is_daily = commodity is Commodity.GAS and list(readings) == starts[:1]
                is_daily = is_daily and readings[starts[0]].resolution is not Resolution.HOUR
                shown = readings if is_daily else starts
                columns = [_point_column(start, readings.get(start)) for start in shown]
        return render_template(
            "console/curve.html", answer=answer, chart=columns and chart(columns), day=day
        )

    def reconcile(self) -> Response | tuple[str, int]:
        yesterday, answer, refusal = self.today - timedelta(1), None, None
        start, end = (
            parameter("from") or str(yesterday.replace(day=1)),
            parameter("to") or str(yesterday),
        )
        if request.method == "POST":
            try:
                file = {"file": g.file, "as": parameter("as") or None}
                answer = self.ask("reconcile", periodStart=start, periodEnd=end, **file)
            except Refusal as error:
                if not error.violations:
                    raise
                refusal = error
        if answer and parameter("format"):
            return self.saved("reconcile", answer)
        findings = answer.items if answer else ()
        page = render_template(
            "console/reconcile.html",
            answer=answer,
            findings=nlargest(_MOST_FINDINGS, findings, key=lambda each: each.at_stake or 0),
            refusal=refusal,
            layouts={
                n: n for n, e in self.gateway.catalogue.partners.items() if CONTRACTS in e.imports
            },
            start=start,
            end=end,
        )
        return page, STATUSES[refusal.cause] if refusal else 200


def _label(start: datetime) -> str:
    return TALLINN.wall_clock(start)[11:]


def _area_column(row: Energy, is_a_day: bool) -> Column:
    day = TALLINN.date_of(row.start)
    return Column(
        str(day.day) if is_a_day else _label(row.start),
        row.production or 0,
        row.consumption or 0,
        row.saldo,
        row.missing,
        row.estimated,
        day if is_a_day else None,
    )


def _point_column(start: datetime, reading: Reading | None) -> Column:
    amounts: list[Any] = [reading.given, reading.taken] if reading else [None, None]
    is_estimated = any(each and each.type is ReadingType.ESTIMATED for each in amounts)
    production, consumption = (each.kwh if each else 0 for each in amounts)
    missing = int(not any(amounts))
    return Column(_label(start), production, consumption, None, missing, int(is_estimated))


def install(console: Blueprint, gateway: Gateway) -> None:
    pages = _Pages(gateway)
    for name in ("energy", "gaps", "curve"):
        console.add_url_rule(f"/{name}", view_func=getattr(pages, name))
    console.add_url_rule("/reconcile", view_func=pages.reconcile, methods=["GET", "POST"])
