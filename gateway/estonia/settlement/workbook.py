"""A closing as a workbook for finance, with real dates and numbers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import chain, zip_longest
from typing import Any, Final, Literal, NamedTuple

import numpy as np

from gateway.estonia.metering import days
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.settlement.closed import Closed
from gateway.estonia.settlement.closing import stored_closings
from gateway.estonia.settlement.comparison import MonthChange, comparing
from gateway.estonia.settlement.corrections import (
    group_correction,
    point_correction,
    refresh_present,
)
from gateway.estonia.settlement.energy import energy
from gateway.estonia.settlement.report_notes import report_note
from gateway.estonia.settlement.stored_report import with_report
from gateway.estonia.settlement.sums import SHARE_MISSING
from gateway.estonia.source import Estonia
from gateway.estonia.subject import BREAKDOWN_NOTE
from gateway.messages.formats import xlsx_writer
from gateway.model.balance import TALLINN, Area, Commodity, Context
from gateway.model.closing import Closing, Correction
from gateway.model.freshness import NEVER, stale_warning
from gateway.model.metering import Energy, EnergyQuestion, Resolution
from gateway.model.problem import Cause, Refusal

# What a closing is compared with: another closing's id, or this.
PRESENT: Final = "present"
Other = int | Literal["present"]
_MOST_ID_DIGITS = 9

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


class _Changes(NamedTuple):
    """What has changed from a closing to a later one, or to the present."""

    since: int
    up_to: Other
    # For the present: how fresh the hub's data is.
    as_of: datetime | None
    summary: MonthChange
    by_point: Iterable[Correction]
    by_group: Iterable[Correction]


def parse_id(text: str) -> int:
    """Read a closing's id."""
    if not _is_id(text):
        raise Refusal(Cause.UNREADABLE_VALUE, "Pick a closing from the list of closings")
    return int(text)


def parse_other(text: str | None) -> Other | None:
    """Read what a closing is to be compared with."""
    if text is None:
        return None
    if text.lower() == PRESENT:
        return PRESENT
    if not _is_id(text):
        message = f"A closing is compared with another closing's id, or with '{PRESENT}'"
        raise Refusal(Cause.UNREADABLE_VALUE, message)
    return int(text)


def _is_id(text: str) -> bool:
    return text.isascii() and text.isdecimal() and len(text) <= _MOST_ID_DIGITS


def file_name(area: Area, closing: Closing, other: Other | None = None) -> str:
    stem = f"{area.brp}_{area.commodity}_{closing.month}_closing-{closing.closing_id}"
    return f"{stem}.xlsx" if other is None else f"{stem}_compared-with-{other}.xlsx"


def workbook(
    estonia: Estonia, area: Area, closing_id: int, other: Other | None, fresh_for: timedelta
) -> tuple[Closing, Iterator[bytes]]:
    """Return the closing, and its workbook as a stream.

    Its corrections are between the closing and `other`, by default the month's closing before.
    It warns of the hub's data that was older than `fresh_for`.
    """
    with estonia.metering.reading() as connection:
        state = Closed(connection, area, closing_id)
        missing_sheet = _missing_sheet(state, area.commodity)
        warning = report_note(state, area.commodity, state.period)
    closing = state.closing
    if other is None and (previous := _previous_closing(estonia, area, closing)):
        other = previous.closing_id
    changes = None if other is None else _changes_between(estonia, area, closing_id, other)

    whole_month = EnergyQuestion(Context(area.commodity), state.period, closing_id=closing_id)
    by_day = whole_month._replace(resolution=Resolution.DAY)
    by_group = whole_month._replace(resolution=Resolution.MONTH, breakdown=True)

    has_net = area.commodity is Commodity.ELECTRICITY
    kwh_titles = (_GROSS_TITLES | _NET_TITLES) if has_net else _GROSS_TITLES
    sum_titles = kwh_titles | _COUNT_TITLES
    totals = chain(
        _total_rows(area, closing, sum_titles, warning),
        _comparison_rows(closing, changes),
        _stale_rows(closing, changes, estonia.clock(), fresh_for),
    )
    breakdown = _breakdown_sheet(energy(estonia, area, by_group).items, sum_titles)
    changed_groups = _groups_sheet(changes.by_group if changes else (), kwh_titles)
    sheets = {
        "Totals": _SheetContent(["Month", closing.month], totals),
        "Days": _days_sheet(energy(estonia, area, by_day).items, sum_titles),
        "Breakdown": _with_breakdown_note(breakdown),
        "Corrections": _corrections_sheet(changes.by_point if changes else (), kwh_titles),
        "Missing": missing_sheet,
        "Corrections by group": _with_breakdown_note(changed_groups),
    }
    return closing, xlsx_writer.workbook_of(sheets)


def _changes_between(estonia: Estonia, area: Area, closing_id: int, other: Other) -> _Changes:
    """Compare the earlier of the two with the later."""
    if other == closing_id:
        raise Refusal(Cause.INCONSISTENT, "A closing cannot be compared with itself")
    if isinstance(other, int):
        since, to_closing_id = sorted([closing_id, other])
        as_of = None
        compared = comparing(estonia, area, since, to_closing_id)
        other = to_closing_id
    else:
        since = closing_id
        as_of = refresh_present(estonia, area, closing_id)
        compared = comparing(estonia, area, since)
    with compared as comparison:
        points = comparison.by_point(details=True)
        point_rows = chain(points.rows, points.cancelled_rows)
        return _Changes(
            since=since,
            up_to=other,
            as_of=as_of,
            summary=comparison.summary(),
            by_point=(point_correction(area.commodity, each) for each in point_rows),
            by_group=[group_correction(area.commodity, each) for each in comparison.by_group()],
        )


def _previous_closing(estonia: Estonia, area: Area, closing: Closing) -> Closing | None:
    newest_first = stored_closings(estonia, area, closing.month)
    return next((each for each in newest_first if each.closing_id < closing.closing_id), None)


def _cells(row: Energy | Correction, fields: Iterable[str]) -> list[Any]:
    return [getattr(row, field) for field in fields]


def _report_cell(row: Energy | Closing, otherwise: str = "") -> str:
    if row.report_outdated:
        return "yes, outdated"
    return "yes" if row.is_reported else otherwise


def _as_of_cell(as_of: datetime) -> datetime | str:
    return "never read" if as_of == NEVER else as_of.astimezone(TALLINN.zone)


def _side_cell(is_added: bool | None) -> str:
    return "Added" if is_added else "Subtracted"


def _total_rows(
    area: Area, closing: Closing, titles: dict[str, str], warning: str | None
) -> Iterator[list[Any]]:
    yield ["BRP", area.brp]
    yield ["Commodity", str(area.commodity).capitalize()]
    yield ["Closing id", closing.closing_id]
    yield ["Name", closing.name]
    yield ["Closed at, in Tallinn", closing.closed_at.astimezone(TALLINN.zone)]
    yield ["Revision of the area", closing.revision]
    if closing.as_of:
        yield ["Hub's data as of", _as_of_cell(closing.as_of)]
    for field, title in titles.items():
        yield [title, getattr(closing, field)]
    yield [_REPORTED_TITLE, _report_cell(closing, otherwise="no")]
    if warning:
        yield ["Warning", warning]


def _stale_rows(
    closing: Closing, changes: _Changes | None, now: datetime, fresh_for: timedelta
) -> Iterator[list[Any]]:
    if warning := stale_warning(closing.as_of, closing.closed_at, fresh_for):
        yield ["Warning on the data when it was closed", warning]
    if changes and (warning := stale_warning(changes.as_of, now, fresh_for)):
        yield ["Warning on the present's data", warning]


def _comparison_rows(closing: Closing, changes: _Changes | None) -> Iterator[list[Any]]:
    """Yield the rows that say what was compared, and how much has changed."""
    since = changes.since if changes else "none: this is the first"
    yield ["Corrections are since closing", since]
    if changes:
        summary = changes.summary
        yield [
            "Corrections are up to",
            "the present" if changes.up_to == PRESENT else changes.up_to,
        ]
        if changes.as_of:
            yield ["The present's data as of", _as_of_cell(changes.as_of)]
        yield ["Changed", summary.in_words]
        yield ["Change of saldo, kWh", summary.saldo_wh / 1000]
        if summary.note and changes.up_to != closing.closing_id:  # Or else it stands above.
            yield ["Warning on the later sums", summary.note]
    yield ["Closed by", closing.closed_by or "not recorded"]


def _days_sheet(by_day: Iterable[Energy], titles: dict[str, str]) -> _SheetContent:
    def row(day: Energy) -> list[Any]:
        return [TALLINN.date_of(day.start), *_cells(day, titles), _report_cell(day)]

    return _SheetContent(["Day", *titles.values(), _REPORTED_TITLE], map(row, by_day))


def _breakdown_sheet(by_group: Iterable[Energy], titles: dict[str, str]) -> _SheetContent:
    def row(group: Energy) -> list[Any]:
        return [
            _side_cell(group.is_added),
            group.grid_operator,
            group.supplier,
            *_cells(_signed(group), titles),
            _report_cell(group),
        ]

    header = ["Side", "Grid operator", "Supplier", *titles.values(), _REPORTED_TITLE]
    return _SheetContent(header, map(row, by_group))


def _groups_sheet(changes: Iterable[Correction], titles: dict[str, str]) -> _SheetContent:
    def row(change: Correction) -> list[Any]:
        return [
            _side_cell(change.is_added),
            change.grid_operator,
            change.supplier,
            *_cells(change, titles),
            "yes" if change.report_outdated else "",
        ]

    header = ["Side", "Grid operator", "Supplier", *titles.values(), "Report is outdated"]
    return _SheetContent(header, map(row, changes))


def _with_breakdown_note(sheet: _SheetContent) -> _SheetContent:
    """Say what the breakdown is, in a last column. A row of its own would spoil the sums."""
    rows = list(sheet.rows)
    notes = [BREAKDOWN_NOTE] if rows else []
    with_notes = [[*row, note] for row, note in zip_longest(rows, notes)]
    return _SheetContent([*sheet.header, "Note"], with_notes)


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
            change.supplier,
        ]

    header = ["Point", "Grid operator", "Cause", "First day", "Last day"]
    header += [*titles.values(), "Supplier"]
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
