"""A closing as a workbook for finance, with real dates and numbers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from gateway.estonia.metering import days
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.settlement.closed import Closed
from gateway.estonia.settlement.closing import stored_closings
from gateway.estonia.settlement.corrections import corrections
from gateway.estonia.settlement.energy import energy
from gateway.estonia.settlement.stored_report import with_report
from gateway.estonia.settlement.sums import SHARE_MISSING
from gateway.estonia.source import Estonia
from gateway.messages.formats import xlsx_writer
from gateway.model.balance import TALLINN, Area, Commodity, Context
from gateway.model.closing import Closing, Correction, CorrectionsQuestion
from gateway.model.freshness import NEVER
from gateway.model.metering import Energy, EnergyQuestion, Resolution

# Titles of columns, by the field that they show.
_GROSS_TITLES = {
    "production": "Production, kWh",
    "consumption": "Consumption, kWh",
    "saldo": "Saldo, kWh",
}
_NET_TITLES = {"net_production": "Net production, kWh", "net_consumption": "Net consumption, kWh"}
_COUNT_TITLES = {"points": "Points", "missing": "Missing values", "estimated": "Estimated values"}
_REPORTED_TITLE = "From Elering's report"
# In place of an EIC, for the rest of a grid operator's points.
_UNSEEN_POINTS = "(points that you may not see)"


class _SheetContent(NamedTuple):
    header: list[str]
    rows: Iterable[list[Any]]


def file_name(area: Area, closing: Closing) -> str:
    return f"{area.brp}_{area.commodity}_{closing.month}_closing-{closing.closing_id}.xlsx"


def workbook(estonia: Estonia, area: Area, closing_id: int) -> tuple[Closing, Iterator[bytes]]:
    """Return the closing, and its workbook as a stream."""
    with estonia.metering.reading() as connection:
        state = Closed(connection, area, closing_id)
        missing_sheet = _missing_sheet(state, area.commodity)
    closing = state.closing
    context = Context(area.commodity)

    previous = _previous_closing(estonia, area, closing)
    changes: Iterable[Correction] = ()
    if previous:
        question = CorrectionsQuestion(context, previous.closing_id, to_closing_id=closing_id)
        changes = corrections(estonia, area, question).items

    whole_month = EnergyQuestion(context, state.period, closing_id=closing_id)
    by_day = whole_month._replace(resolution=Resolution.DAY)
    by_group = whole_month._replace(resolution=Resolution.MONTH, breakdown=True)

    has_net = area.commodity is Commodity.ELECTRICITY
    kwh_titles = (_GROSS_TITLES | _NET_TITLES) if has_net else _GROSS_TITLES
    sum_titles = kwh_titles | _COUNT_TITLES
    totals = _total_rows(area, closing, previous, sum_titles)
    sheets = {
        "Totals": _SheetContent(["Month", closing.month], totals),
        "Days": _days_sheet(energy(estonia, area, by_day).items, sum_titles),
        "Breakdown": _breakdown_sheet(energy(estonia, area, by_group).items, sum_titles),
        "Corrections": _corrections_sheet(changes, kwh_titles),
        "Missing": missing_sheet,
    }
    return closing, xlsx_writer.workbook_of(sheets)


def _previous_closing(estonia: Estonia, area: Area, closing: Closing) -> Closing | None:
    newest_first = stored_closings(estonia, area, closing.month)
    return next((each for each in newest_first if each.closing_id < closing.closing_id), None)


def _cells(row: Energy | Correction, fields: Iterable[str]) -> list[Any]:
    return [getattr(row, field) for field in fields]


def _yes_or_blank(flag: bool | None) -> str:
    return "yes" if flag else ""


def _total_rows(
    area: Area, closing: Closing, previous: Closing | None, titles: dict[str, str]
) -> Iterator[list[Any]]:
    yield ["BRP", area.brp]
    yield ["Commodity", str(area.commodity).capitalize()]
    yield ["Closing id", closing.closing_id]
    yield ["Name", closing.name]
    yield ["Closed at, in Tallinn", closing.closed_at.astimezone(TALLINN.zone)]
    yield ["Revision of the area", closing.revision]
    if closing.as_of:
        as_of = "never read" if closing.as_of == NEVER else closing.as_of.astimezone(TALLINN.zone)
        yield ["Hub's data as of", as_of]
    for field, title in titles.items():
        yield [title, getattr(closing, field)]
    yield [_REPORTED_TITLE, "yes" if closing.is_reported else "no"]
    since = previous.closing_id if previous else "none: this is the first"
    yield ["Corrections are since closing", since]


def _days_sheet(by_day: Iterable[Energy], titles: dict[str, str]) -> _SheetContent:
    def row(day: Energy) -> list[Any]:
        return [TALLINN.date_of(day.start), *_cells(day, titles), _yes_or_blank(day.is_reported)]

    return _SheetContent(["Day", *titles.values(), _REPORTED_TITLE], map(row, by_day))


def _breakdown_sheet(by_group: Iterable[Energy], titles: dict[str, str]) -> _SheetContent:
    def row(group: Energy) -> list[Any]:
        return [
            "Added" if group.is_added else "Subtracted",
            group.grid_operator,
            group.supplier,
            *_cells(_signed(group), titles),
            _yes_or_blank(group.is_reported),
        ]

    header = ["Side", "Grid operator", "Supplier", *titles.values(), _REPORTED_TITLE]
    return _SheetContent(header, map(row, by_group))


def _signed(group: Energy) -> Energy:
    """Give a group's quantities the sign with which they count, so that a column adds up."""
    sign = 1 if group.is_added else -1

    def signed(kwh: float | None) -> float:
        return sign * kwh if kwh else 0.0  # Never -0.0.

    production = signed(group.given)
    consumption = signed(group.taken)
    return group._replace(
        production=production,
        consumption=consumption,
        net_production=signed(group.net_given),
        net_consumption=signed(group.net_taken),
        saldo=round(production - consumption, 3),
    )


def _corrections_sheet(changes: Iterable[Correction], titles: dict[str, str]) -> _SheetContent:
    def row(change: Correction) -> list[Any]:
        return [
            change.point or _UNSEEN_POINTS,
            change.grid_operator,
            str(change.cause).upper(),
            change.first_day,
            change.last_day,
            *_cells(change, titles),
        ]

    header = ["Point", "Grid operator", "Cause", "First day", "Last day", *titles.values()]
    return _SheetContent(header, map(row, changes))


@dataclass(slots=True)
class _MissingValues:
    first_day: date
    last_day: date
    count: int


def _missing_sheet(state: Closed, commodity: Commodity) -> _SheetContent:
    """List each point that lacks values. Those that the BRP may not see share an operator's row."""
    by_operator_and_point: dict[tuple[str, str], _MissingValues] = {}
    for day in days.days_in(commodity, state.period):
        market_day = date.fromordinal(day.ordinal)
        for operator, point, count in _missing_on(state, day):
            if missing := by_operator_and_point.get((operator, point)):
                missing.last_day = market_day
                missing.count += count
            else:
                by_operator_and_point[operator, point] = _MissingValues(
                    first_day=market_day, last_day=market_day, count=count
                )
    rows = [
        [point, operator, missing.first_day, missing.last_day, missing.count]
        for (operator, point), missing in sorted(by_operator_and_point.items())
    ]
    header = ["Point", "Grid operator", "First day", "Last day", "Missing values"]
    return _SheetContent(header, rows)


def _missing_on(state: Closed, day: MeteringDay) -> Iterator[tuple[str, str, int]]:
    """Yield a grid operator, a point and how many of the day's values it lacks.

    A point is named only for values that the BRP may see, which are those that its share counts.
    """
    members = state.members
    day_sums, shares = state.sums_and_shares(day)
    day_sums = with_report(day_sums, state.report(day))
    missing_by_group = day_sums.sums.missing.sum(axis=1).tolist()
    # For each group: its missing values that no point has been named for yet.
    remaining = dict(zip(day_sums.groups, missing_by_group, strict=True))
    missing_by_member = shares[SHARE_MISSING]
    for member in np.flatnonzero(missing_by_member).tolist():
        group = members.groups[members.periods.labels[member]]
        # The report may have made up for some of what a border point lacked.
        count = min(int(missing_by_member[member]), remaining[group])
        if count:
            yield group.grid_operator, members.periods.points[member].decode(), count
            remaining[group] -= count
    for group, count in remaining.items():
        if count:
            yield group.grid_operator, _UNSEEN_POINTS, count
