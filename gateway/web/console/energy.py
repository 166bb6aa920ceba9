"""Console pages: the area's energy, its gaps, and one point's curve."""

from calendar import monthrange
from datetime import date, datetime
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

from flask import Blueprint, Response, render_template

from gateway.application import Gateway
from gateway.estonia.metering import days
from gateway.model.balance import TALLINN, Commodity
from gateway.model.metering import Energy, Reading, ReadingType, Resolution
from gateway.web.console.charts import Column, chart
from gateway.web.console.pages import Pages, day_in, parameter


class _Days(NamedTuple):
    """The days that a page shows. Values are due, and so can be missing, once a day has ended."""

    first: date
    last: date
    are_due: bool = True
    notes: tuple[str, ...] = ()

    @property
    def period(self) -> dict[str, str]:
        return {"periodStart": str(self.first), "periodEnd": str(self.last)}


class _SubtractedGap(NamedTuple):
    """What one grid operator's subtracted points lack, which the BRP may know only as a whole."""

    grid_operator: str | None
    first: date
    last: date
    missing: int


class _Pages(Pages):
    @property
    def day(self) -> date:
        return day_in("day", "Day") or self.last_ended_day()

    def _due(self, first: date, last: date) -> _Days:
        """Leave out the days that have not ended, unless that is all of them."""
        if last <= (ended := self.last_ended_day()):
            return _Days(first, last)
        if first <= ended:
            note = f"Only the days up to {ended} are counted. The later ones have not ended."
            return _Days(first, ended, notes=(note,))
        note = f"{first} has not ended, so no value is due yet, and none counts as missing here."
        return _Days(first, last, False, (note,))

    def energy(self) -> str | Response:
        first = last = day = self.day
        if is_month := parameter("span") == "month":
            first = day.replace(day=1)
            last = day.replace(day=monthrange(day.year, day.month)[1])
        shown = self._due(first, last)
        of_curve = self.question("energy", resolution="P1D" if is_month else None, **shown.period)
        of_total = self.question("energy", resolution="P1M" if is_month else "P1D", **shown.period)
        of_groups = of_total._replace(breakdown=True)
        if parameter("format"):
            asked = of_groups if parameter("breakdown") else of_curve
            file = self.download("energy", asked, self.answer("energy", asked))
            name = "energy-breakdown" if asked.breakdown else file.name
            missing = sum(each.missing for each in self.answer("energy", of_total).items)
            lacking = [f"These sums lack {missing:,} values."] if missing else []
            warnings = (*shown.notes, *lacking) if shown.are_due else (f"{first} has not ended.",)
            return self.saved("energy", file._replace(name=name, warnings=warnings))
        while True:  # Retry if a new revision came in between, so that the figures agree.
            curve = self.answer("energy", of_curve)
            columns = [_area_column(row, is_month, shown.are_due) for row in curve.items]
            [total] = self.answer("energy", of_total).items
            groups = self.answer("energy", of_groups)
            if groups.revision == curve.revision:
                break
        return render_template(
            "console/energy.html",
            answer=curve,
            total=total,
            groups=list(groups.items),
            chart=chart(columns),
            day=day,
            shown=shown,
        )

    def gaps(self) -> str | Response:
        start, end = day_in("from", "First day") or self.day, day_in("to", "Last day") or self.day
        shown = self._due(start, end)
        variables: dict[str, Any] = {"start": start, "end": end, "shown": shown}
        asked = self.list_question("gaps", **shown.period)
        if not shown.are_due:
            return render_template("console/gaps.html", **variables)
        asked = asked._replace(in_sums_only=parameter("points") != "all")
        calendar, subtracted = asked.context.commodity.calendar, self._subtracted_gaps(shown)
        if not parameter("format"):
            return self.listed("gaps", asked, calendar=calendar, subtracted=subtracted, **variables)
        file = self.download("gaps", asked, self.answer("gaps", asked))
        unnamed = (
            f"Subtracted points in the grid of {each.grid_operator} lack {each.missing:,} values."
            " Of those points, only border points are listed."
            for each in subtracted
        )
        return self.saved("gaps", file._replace(warnings=(*shown.notes, *unnamed)))

    def _subtracted_gaps(self, shown: _Days) -> list[_SubtractedGap]:
        rows = self.ask("energy", resolution="P1D", breakdown=True, **shown.period).items
        by_operator = attrgetter("grid_operator")
        lacking = sorted((e for e in rows if e.missing and not e.is_added), key=by_operator)
        gaps = []
        for operator, group in groupby(lacking, by_operator):
            missing = {TALLINN.date_of(each.start): each.missing for each in group}
            gaps.append(_SubtractedGap(operator, min(missing), max(missing), sum(missing.values())))
        return gaps

    def curve(self) -> str | Response:
        shown, answer, columns = self._due(day := self.day, day), None, []
        if point := parameter("eic"):
            asked = self.question("metering-data", meterEics=point, **shown.period)
            answer = self.answer("metering-data", asked)
            if parameter("format"):
                file = self.download("metering-data", asked, answer)
                name = f"{file.name}_{asked.points[0]}"
                return self.saved("metering-data", file._replace(name=name))
            if readings := {r.start: r for each in answer.items for r in each.readings}:
                starts = _starts(asked.context.commodity, day, readings)
                columns = [_point_column(e, readings.get(e), shown.are_due) for e in starts]
        return render_template(
            "console/curve.html",
            answer=answer,
            chart=columns and chart(columns),
            day=day,
            shown=shown,
        )


def _starts(commodity: Commodity, day: date, readings: dict[datetime, Reading]) -> list[datetime]:
    """The start of each slot of the day; or the first alone, for a gas value of the whole day."""
    market_day = days.from_ordinal(commodity, day.toordinal())
    starts = [market_day.start_of(slot) for slot in range(market_day.slots)]
    is_lone = commodity is Commodity.GAS and list(readings) == starts[:1]
    is_daily = is_lone and readings[starts[0]].resolution is not Resolution.HOUR
    return starts[:1] if is_daily else starts


def _label(start: datetime) -> str:
    return TALLINN.wall_clock(start)[11:]


def _area_column(row: Energy, is_a_day: bool, is_due: bool) -> Column:
    day = TALLINN.date_of(row.start)
    return Column(
        str(day.day) if is_a_day else _label(row.start),
        row.production or 0,
        row.consumption or 0,
        row.saldo,
        row.missing if is_due else 0,
        row.estimated,
        day if is_a_day else None,
    )


def _point_column(start: datetime, reading: Reading | None, is_due: bool) -> Column:
    amounts: list[Any] = [reading.given, reading.taken] if reading else [None, None]
    is_estimated = any(each and each.type is ReadingType.ESTIMATED for each in amounts)
    production, consumption = (each.kwh if each else 0 for each in amounts)
    missing = int(is_due and not any(amounts))
    return Column(_label(start), production, consumption, None, missing, int(is_estimated))


def install(console: Blueprint, gateway: Gateway) -> None:
    pages = _Pages(gateway)
    for name in ("energy", "gaps", "curve"):
        console.add_url_rule(f"/{name}", view_func=getattr(pages, name))
