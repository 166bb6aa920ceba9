"""Console pages: the area's energy, its gaps, and one point's curve."""

from calendar import monthrange
from datetime import date, datetime
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from flask import Blueprint, Response, render_template

from gateway.application import Gateway
from gateway.estonia.metering import access, days
from gateway.estonia.subject import BREAKDOWN_NOTE
from gateway.model.balance import TALLINN, Commodity
from gateway.model.metering import Energy, Reading, ReadingType, Resolution
from gateway.web.console.charts import Column, chart
from gateway.web.console.pages import (
    Answered,
    Pages,
    day_in,
    is_download,
    pagination,
    parameter,
    save_reply,
)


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


class _EnergyPages(Pages):
    @property
    def day(self) -> date:
        return day_in("day", "Day") or self.last_ended_day()

    def _ended_days(self, first: date, last: date) -> _Days:
        """Leave out the days that have not ended, unless that is all of them."""
        ended = self.last_ended_day()
        if last <= ended:
            return _Days(first, last)
        if first <= ended:
            note = f"Only the days up to {ended} are counted. The later ones have not ended."
            return _Days(first, ended, notes=(note,))
        note = f"{first} has not ended, so no value is due yet, and none counts as missing here."
        return _Days(first, last, are_due=False, notes=(note,))

    def energy(self) -> str | Response:
        day = self.day
        is_month = parameter("span") == "month"
        shown = self._ended_days(*_month_of(day)) if is_month else self._ended_days(day, day)
        ask = partial(self.ask, "energy", **shown.period)
        ask_curve = partial(ask, resolution="P1D" if is_month else None)
        ask_total = partial(ask, resolution="P1M" if is_month else "P1D")
        ask_groups = partial(ask_total, breakdown=True)
        if is_download():
            rows = ask_groups() if parameter("breakdown") else ask_curve()
            return self._save_energy(rows, ask_total(), shown)

        while True:  # Retry if a new revision came in between, so that the figures agree.
            asked_curve = ask_curve()
            curve = asked_curve.reply
            columns = [
                _area_column(row, is_a_day=is_month, is_due=shown.are_due) for row in curve.items
            ]
            [total] = ask_total().reply.items
            asked_groups = ask_groups()
            groups = asked_groups.reply
            if groups.revision == curve.revision:
                break
        return render_template(
            "console/energy.html",
            answer=curve,
            total=total,
            groups=list(groups.items),
            breakdown_note=BREAKDOWN_NOTE,
            chart=chart(columns),
            spreadsheet_link=asked_curve.link(),
            breakdown_link=asked_groups.link(),
            day=day,
            shown=shown,
        )

    def _save_energy(self, rows: Answered, totals: Answered, shown: _Days) -> Response:
        """Send the rows as a file that says what its sums lack."""
        file = self.download(rows)
        total_rows = list(totals.reply.items)
        missing = sum(total.missing for total in total_rows)
        if not shown.are_due:
            warnings = [f"{shown.first} has not ended, so no value counts as missing yet."]
            not_due = (row._replace(missing=None) for row in rows.reply.items)
            rows = rows._replace(reply=rows.reply._replace(items=not_due))
        elif missing:
            warnings = [*shown.notes, f"These sums lack {missing:,} values."]
        else:
            warnings = [*shown.notes]
        if any(total.report_outdated for total in total_rows):
            warnings.append("These sums use an outdated report of Elering's, and may be wrong.")
        return save_reply(rows, file._replace(warnings=tuple(warnings)))

    def gaps(self) -> str | Response:
        start = day_in("from", "First day") or self.day
        end = day_in("to", "Last day") or self.day
        shown = self._ended_days(start, end)
        gaps = self.ask(
            "gaps",
            inSumsOnly=parameter("points") != "all",
            pagination=pagination(),
            **shown.period,
        )
        if not shown.are_due:
            return render_template("console/gaps.html", start=start, end=end, shown=shown)

        subtracted = self._subtracted_gaps(shown)
        if not is_download():
            return self.show_list(
                gaps,
                start=start,
                end=end,
                shown=shown,
                calendar=gaps.request.context.commodity.calendar,
                subtracted=subtracted,
            )
        unlisted = [
            f"Subtracted points in the grid of {gap.grid_operator} lack {gap.missing:,} values."
            " Of those points, only border points are listed."
            for gap in subtracted
        ]
        return save_reply(gaps, self.download(gaps)._replace(warnings=(*shown.notes, *unlisted)))

    def _subtracted_gaps(self, shown: _Days) -> list[_SubtractedGap]:
        rows = self.ask("energy", resolution="P1D", breakdown=True, **shown.period).reply.items
        lacking = [row for row in rows if row.missing and not row.is_added]
        by_operator = attrgetter("grid_operator")
        gaps = []
        for operator, its_rows in groupby(sorted(lacking, key=by_operator), by_operator):
            missing_by_day = {TALLINN.date_of(row.start): row.missing for row in its_rows}
            gap = _SubtractedGap(
                operator,
                first=min(missing_by_day),
                last=max(missing_by_day),
                missing=sum(missing_by_day.values()),
            )
            gaps.append(gap)
        return gaps

    def curve(self) -> str | Response:
        day = self.day
        shown = self._ended_days(day, day)
        render = partial(render_template, "console/curve.html", day=day, shown=shown)
        point = parameter("eic")
        if not point:
            return render(answer=None, chart=None)
        values = self.ask("metering-data", meterEics=point, **shown.period)
        if is_download():
            return save_reply(values, self.download(values))
        readings = {
            reading.start: reading for series in values.reply.items for reading in series.readings
        }
        if not (readings or self._is_own(values)):
            return render(answer=values.reply, chart=None)
        starts = _starts(values.request.context.commodity, day, readings)
        columns = [_point_column(start, readings.get(start), shown.are_due) for start in starts]
        return render(
            answer=values.reply,
            chart=chart(columns),
            has_values=bool(readings),
            spreadsheet_link=values.link(),
        )

    def _is_own(self, values: Answered) -> bool:
        """Whether the BRP is entitled to values of the point on that day, though it has none."""
        area = self.area()
        revision = self.gateway.history.head(area).latest
        scope = access.AreaScope(self.gateway.estonia, area, revision, values.request.period)
        return bool(access.entitled(scope, values.request.points).eics)


def _month_of(day: date) -> tuple[date, date]:
    """Return the first and the last day of this day's month."""
    _, length = monthrange(day.year, day.month)
    return day.replace(day=1), day.replace(day=length)


def _starts(commodity: Commodity, day: date, readings: dict[datetime, Reading]) -> list[datetime]:
    """Return the start of each slot of the day. A gas value of the whole day has only the first."""
    metering_day = days.from_ordinal(commodity, day.toordinal())
    starts = [metering_day.start_of(slot) for slot in range(metering_day.slots)]
    first = starts[0]
    is_lone_gas_value = commodity is Commodity.GAS and list(readings) == [first]
    if is_lone_gas_value and readings[first].resolution is not Resolution.HOUR:
        return [first]
    return starts


def _time_label(start: datetime) -> str:
    _, _, time_of_day = TALLINN.wall_clock(start).partition(" ")
    return time_of_day


def _area_column(row: Energy, is_a_day: bool, is_due: bool) -> Column:
    day = TALLINN.date_of(row.start)
    return Column(
        label=str(day.day) if is_a_day else _time_label(row.start),
        production=row.production or 0,
        consumption=row.consumption or 0,
        saldo=row.saldo,
        missing=row.missing if is_due else 0,
        estimated=row.estimated,
        day=day if is_a_day else None,
    )


def _point_column(start: datetime, reading: Reading | None, is_due: bool) -> Column:
    production = reading.given if reading else None
    consumption = reading.taken if reading else None
    amounts = [amount for amount in (production, consumption) if amount]
    return Column(
        label=_time_label(start),
        production=production.kwh if production else 0,
        consumption=consumption.kwh if consumption else 0,
        saldo=None,
        missing=int(is_due and not amounts),
        estimated=int(any(amount.type is ReadingType.ESTIMATED for amount in amounts)),
    )


def install(console: Blueprint, gateway: Gateway) -> None:
    pages = _EnergyPages(gateway)
    for name in ("energy", "gaps", "curve"):
        console.add_url_rule(f"/{name}", view_func=getattr(pages, name))
