"""A closing as a workbook for finance, with real dates and numbers."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

import numpy as np

from gateway.estonia.metering import days
from gateway.estonia.settlement.closed import Closed
from gateway.estonia.settlement.closing import stored_closings
from gateway.estonia.settlement.corrections import corrections
from gateway.estonia.settlement.energy import energy
from gateway.estonia.settlement.reported import with_report
from gateway.estonia.settlement.sums import MISSING
from gateway.estonia.source import Estonia
from gateway.messages.formats import xlsx_writer
from gateway.model.balance import TALLINN, Area, Commodity, Context
from gateway.model.closing import Closing, Correction, CorrectionsQuestion
from gateway.model.freshness import NEVER
from gateway.model.metering import Energy, EnergyQuestion, Resolution

_SUMS = {
    "production": "Production, kWh",
    "consumption": "Consumption, kWh",
    "saldo": "Saldo, kWh",
    "net_production": "Net production, kWh",
    "net_consumption": "Net consumption, kWh",
}
_COUNTS = {"points": "Points", "missing": "Missing values", "estimated": "Estimated values"}
_REPORTED = "From Elering's report"
_OTHERS = "(points that you may not see)"


def file_name(area: Area, closing: Closing) -> str:
    return f"{area.brp}_{area.commodity}_{closing.month}_closing-{closing.closing_id}.xlsx"


def workbook(estonia: Estonia, area: Area, closing_id: int) -> tuple[Closing, Iterator[bytes]]:
    with estonia.metering.reading() as connection:
        state = Closed(connection, area, closing_id)
        closing, missing = state.closing, _missing(state, area.commodity)
    context, has_net = Context(area.commodity), area.commodity is Commodity.ELECTRICITY
    sums = {name: title for name, title in _SUMS.items() if has_net or "net" not in name}
    earlier = (
        e for e in stored_closings(estonia, area, closing.month) if e.closing_id < closing_id
    )
    before, changes = next(earlier, None), iter(list[Correction]())
    if before:
        question = CorrectionsQuestion(context, before.closing_id, closing_id)
        changes = iter(corrections(estonia, area, question).items)

    def rows(resolution: Resolution, breakdown: bool) -> Iterable[Energy]:
        question = EnergyQuestion(context, state.period, resolution, breakdown, None, closing_id)
        return energy(estonia, area, question).items

    def cells(row: Any, *names: str) -> list[Any]:
        return [getattr(row, name) for name in names]

    sheets: dict[str, tuple[list[str], Iterable[list[Any]]]] = {
        "Totals": (["Month", closing.month], _totals(area, closing, before, sums)),
        "Days": (
            ["Day", *sums.values(), *_COUNTS.values(), _REPORTED],
            (
                [TALLINN.date_of(e.start), *cells(e, *sums, *_COUNTS), _yes(e.is_reported)]
                for e in rows(Resolution.DAY, False)
            ),
        ),
        "Breakdown": (
            ["Side", "Grid operator", "Supplier", *sums.values(), *_COUNTS.values(), _REPORTED],
            (
                [
                    "Added" if e.is_added else "Subtracted",
                    e.grid_operator,
                    e.supplier,
                    *cells(e, *sums, *_COUNTS),
                    _yes(e.is_reported),
                ]
                for e in map(_signed, rows(Resolution.MONTH, True))
            ),
        ),
        "Corrections": (
            ["Point", "Grid operator", "Cause", "First day", "Last day", *sums.values()],
            (
                [
                    e.point or _OTHERS,
                    e.grid_operator,
                    str(e.cause).upper(),
                    e.first_day,
                    e.last_day,
                    *cells(e, *sums),
                ]
                for e in changes
            ),
        ),
        "Missing": (["Point", "Grid operator", "First day", "Last day", "Missing values"], missing),
    }
    return closing, xlsx_writer.workbook_of(sheets)


def _yes(flag: bool | None) -> str:
    return "yes" if flag else ""


def _signed(group: Energy) -> Energy:
    """Give a group's quantities the sign with which they count, so that a column adds up."""
    sign = 1 if group.is_added else -1
    kwh = group.given, group.taken, group.net_given, group.net_taken
    production, consumption, net_production, net_consumption = (sign * (e or 0) + 0.0 for e in kwh)
    return group._replace(
        production=production,
        consumption=consumption,
        net_production=net_production,
        net_consumption=net_consumption,
        saldo=round(production - consumption, 3),
    )


def _totals(
    area: Area, closing: Closing, before: Closing | None, sums: dict[str, str]
) -> Iterator[list[Any]]:
    yield ["BRP", area.brp]
    yield ["Commodity", str(area.commodity).capitalize()]
    yield ["Closing id", closing.closing_id]
    yield ["Name", closing.name]
    yield ["Closed at, in Tallinn", closing.closed_at.astimezone(TALLINN.zone)]
    yield ["Revision of the area", closing.revision]
    if as_of := closing.as_of:
        yield [
            "Hub's data as of",
            "never read" if as_of == NEVER else as_of.astimezone(TALLINN.zone),
        ]
    yield from ([title, getattr(closing, name)] for name, title in (sums | _COUNTS).items())
    yield [_REPORTED, _yes(closing.is_reported) or "no"]
    yield [
        "Corrections are since closing",
        before.closing_id if before else "none: this is the first",
    ]


def _missing(state: Closed, commodity: Commodity) -> list[list[Any]]:
    """A row for each member that lacks values, and for each grid operator's other points."""
    members, by_key = state.members, dict[tuple[str, str], list[Any]]()

    def add(point: str, operator: str, day: date, count: int) -> None:
        row = by_key.setdefault((operator, point), [point, operator, day, day, 0])
        row[3:] = day, row[4] + count

    for day in days.days_in(commodity, state.period):
        sums, shares = state.sums_and_shares(day)
        sums, when = with_report(sums, state.report(day)), date.fromordinal(day.ordinal)
        left = dict(zip(sums.groups, sums.sums.missing.sum(axis=1).tolist(), strict=True))
        for n in np.flatnonzero(shares[MISSING]).tolist():
            group = members.groups[members.periods.labels[n]]
            # The report may have made up for some of what a border point lacked.
            if count := min(int(shares[MISSING, n]), left[group]):
                add(members.periods.points[n].decode(), group.grid_operator, when, count)
                left[group] -= count
        for group, count in left.items():
            if count:
                add(_OTHERS, group.grid_operator, when, count)
    return [row for _, row in sorted(by_key.items())]
