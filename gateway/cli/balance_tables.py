"""Writes the answers of `gateway balance` as tables, for reading in a terminal."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import chain
from typing import Any, TypeVar

from gateway.model.balance import TALLINN, BalanceItem
from gateway.model.closing import Closing, ClosingListing, Correction, CorrectionListing
from gateway.model.explanation import Explanation
from gateway.model.freshness import NEVER
from gateway.model.imports import AreaPlan
from gateway.model.listing import Listing
from gateway.model.metering import Amount, Energy, Gap, Series
from gateway.model.party import PointRole
from gateway.model.problem import printable
from gateway.model.reconciliation import Finding, Findings
from gateway.model.revision import PointDifference, Revision

T = TypeVar("T")

# Each column's width, by its heading. A last column needs no width, and may have 0.
_ColumnWidths = dict[str, int]

_OUTDATED = "(outdated report)"
_SUM_COLUMNS = {"Production": 13, "Consumption": 13, "Saldo, kWh": 13}
_ITEM_COLUMNS = {
    "Point": 16,
    "Type": 7,
    "+/-": 3,
    "From": 16,
    "Until": 16,
    "Customer": 16,
    "Grid operator": 16,
    "Supplier": 0,
}


def _table(
    columns: _ColumnWidths, rows: Iterable[Iterable[str]], noun: str = "", summary: str = ""
) -> Iterator[bytes]:
    """Yield a table's lines. The widths are fixed, so that the rows can be streamed.

    The last line is `summary`, or else the number of rows with `noun`.
    """

    def line(cells: Iterable[str]) -> bytes:
        padded = (cell.ljust(width) for cell, width in zip(cells, columns.values(), strict=True))
        return "  ".join(padded).rstrip().encode() + b"\n"

    yield line(columns.keys())
    count = 0
    for row in rows:
        count += 1
        yield line(row)
    yield f"{summary or _plural(count, noun)}. Times are in {TALLINN.zone}.".encode()


def _peek(items: Iterable[T]) -> tuple[T | None, Iterator[T]]:
    """Return a stream's first item, or None, and the whole stream."""
    stream = iter(items)
    first = next(stream, None)
    if first is None:
        return None, stream
    return first, chain([first], stream)


def _plural(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def local(instant: datetime | None) -> str:
    """Write an instant in Tallinn's time. An open end is empty."""
    return TALLINN.wall_clock(instant) if instant else ""


def plan_table(plans: Iterable[AreaPlan]) -> Iterator[bytes]:
    """Write how an import or an undo changes each area."""
    columns = {
        "BRP": 16,
        "Commodity": 11,
        "Points": 7,
        "Change": 7,
        "Gained": 7,
        "Lost": 7,
        "From": 16,
        "Closed months": 0,
    }

    def row(plan: AreaPlan) -> list[str]:
        counts = [plan.points_before, plan.point_count, plan.points_gained, plan.points_lost]
        return [
            plan.area.brp,
            plan.area.commodity,
            *map(str, counts),
            local(plan.effective_from),
            " ".join(plan.closed_months),
        ]

    return _table(columns, map(row, plans), noun="area")


def _kwh(value: float | None) -> str:
    return "" if value is None else f"{value:13.3f}"


def _amount(amount: Amount | None) -> str:
    """Write the kWh, followed by the initial of the reading's type."""
    return f"{_kwh(amount.kwh)} {amount.type[0].upper()}" if amount else ""


def _sum_cells(row: Energy | Closing | Correction) -> list[str]:
    return [_kwh(row.production), _kwh(row.consumption), _kwh(row.saldo)]


def _item_cells(item: BalanceItem) -> list[str]:
    return [
        item.point,
        item.point_type.upper(),
        "+" if item.in_supply_chain else "-",
        local(item.period.start),
        local(item.period.end),
        item.customer or "",
        item.party(PointRole.GRID_OPERATOR) or "",
        item.party(PointRole.SUPPLIER) or "",
    ]


def _search(answer: Listing[BalanceItem]) -> Iterator[bytes]:
    return _table(_ITEM_COLUMNS, map(_item_cells, answer.items), noun="item")


def _change(answer: Listing[BalanceItem]) -> Iterator[bytes]:
    rows = ([str(item.action).upper(), *_item_cells(item)] for item in answer.items)
    return _table({"Action": 7} | _ITEM_COLUMNS, rows, noun="item")


def _revisions(answer: Listing[Revision]) -> Iterator[bytes]:
    def cells(revision: Revision) -> list[str]:
        return [
            str(revision.number),
            local(revision.recorded_at),
            str(revision.point_count),
            local(revision.effective_from),
        ]

    columns = {"Revision": 8, "Recorded": 16, "Points": 8, "Effective from": 0}
    return _table(columns, map(cells, answer.items), noun="revision")


def _difference(answer: Listing[PointDifference]) -> Iterator[bytes]:
    def rows() -> Iterator[list[str]]:
        for difference in answer.items:
            differs_from = local(difference.effective_from)
            for item in difference.before:
                yield [differs_from, "before", *_item_cells(item)]
            for item in difference.after:
                yield [differs_from, "after", *_item_cells(item)]

    yield from _table({"Differs from": 16, "Side": 6} | _ITEM_COLUMNS, rows(), noun="item")
    yield f" The later revision is {answer.revision}.".encode()


def _explanation(explanation: Explanation) -> Iterator[bytes]:
    for stretch in explanation.stretches:
        causes = "; ".join(cause.words for cause in stretch.causes)
        text = f"From {local(stretch.period.start)}. {stretch.side.words}.\n  Cause: {causes}\n"
        if stretch.supply_chain:
            text += f"  Supply chain: {' > '.join(stretch.supply_chain)}\n"
        if stretch.grid_chain:
            text += f"  Grid chain: {' > '.join(stretch.grid_chain)}\n"
        yield text.encode()
    yield f"Times are in {TALLINN.zone}.".encode()


def _metering_data(answer: Listing[Series]) -> Iterator[bytes]:
    def rows() -> Iterator[list[str]]:
        for series in answer.items:
            for reading in series.readings:
                yield [
                    series.point,
                    local(reading.start),
                    _amount(reading.given),
                    _amount(reading.taken),
                    _kwh(reading.net_given),
                    _kwh(reading.net_taken),
                ]

    columns = {"Point": 16, "From": 16, "In, kWh": 15, "Out, kWh": 15, "Net in": 13, "Net out": 0}
    return _table(columns, rows(), noun="period")


def _energy(answer: Listing[Energy]) -> Iterator[bytes]:
    """Write the whole area's sums or, in a breakdown, each grid operator's and supplier's."""

    def cells(row: Energy) -> list[str]:
        if row.grid_operator:
            sign = "+" if row.is_added else "-"
            sums = [sign, row.grid_operator, row.supplier or "", _kwh(row.given), _kwh(row.taken)]
        else:
            sums = _sum_cells(row)
        estimated = f"{row.estimated}, reported" if row.is_reported else str(row.estimated)
        if row.report_outdated:
            estimated += ", report outdated"
        return [local(row.start), *sums, str(row.points), str(row.missing), estimated]

    first, rows = _peek(answer.items)
    is_breakdown = first and first.grid_operator
    if is_breakdown:
        sum_columns = {"+/-": 3, "Grid operator": 16, "Supplier": 16, "In, kWh": 13, "Out, kWh": 13}
    else:
        sum_columns = _SUM_COLUMNS
    columns = {"From": 16} | sum_columns | {"Points": 7, "Missing": 9, "Estimated": 0}
    return _table(columns, map(cells, rows), noun="row")


def _new_closing(closing: Closing) -> Iterator[bytes]:
    return _closings(ClosingListing([closing], has_details=closing.closed_by is not None))


def _closings(answer: ClosingListing) -> Iterator[bytes]:
    def cells(closing: Closing) -> Iterator[str]:
        yield from (str(closing.closing_id), closing.month, local(closing.closed_at))
        yield from _sum_cells(closing)
        yield str(closing.missing)
        if answer.has_details:
            yield "never read" if closing.data_as_of == NEVER else local(closing.data_as_of)
            yield printable(closing.closed_by or "not recorded", 100)
        if answer.has_deleted:
            yield local(closing.deleted_at)
            yield printable(closing.deleted_by or "", 100)
        name = printable(closing.name or "", 100)
        yield f"{name} {_OUTDATED}".strip() if closing.report_outdated else name

    columns = {"Closing": 7, "Month": 7, "Closed": 16} | _SUM_COLUMNS | {"Missing": 9}
    if answer.has_details:
        columns |= {"Hub's data as of": 16, "Closed by": 32}
    if answer.has_deleted:
        columns |= {"Deleted": 16, "Deleted by": 32}
    return _table(columns | {"Name": 0}, map(cells, answer.items), noun="closing")


def _corrections(answer: CorrectionListing) -> Iterator[bytes]:
    first, corrections = _peek(answer.items)
    if answer.is_by_group:
        columns = {"+/-": 3, "Grid operator": 16}
    elif answer.is_by_day:
        columns = {"Day": 10, "Earlier saldo": 13, "Later saldo": 13}
    elif first and first.start:
        columns = {"From": 16}
    else:
        columns = {"Point": 16, "Grid operator": 16, "Cause": 6, "First day": 10, "Last day": 10}
    if answer.has_suppliers:
        columns["Supplier"] = 16

    def cells(correction: Correction) -> Iterator[str]:
        yield from _subject_cells(correction)
        if answer.has_suppliers:
            yield correction.supplier or ""
        yield from _sum_cells(correction)
        yield _OUTDATED if correction.report_outdated else ""

    # An empty list of one kind does not show that the month is the same.
    summary = "" if first else "0 corrections of this kind; another --by may have some"
    rows = map(cells, corrections)
    return _table(columns | _SUM_COLUMNS | {"": 0}, rows, noun="correction", summary=summary)


def _subject_cells(correction: Correction) -> list[str]:
    """Write what a correction is about: a period, a point's day, a group or a point."""
    if correction.start:
        return [local(correction.start)]
    if correction.earlier and correction.later:
        return [str(correction.day), _kwh(correction.earlier.saldo), _kwh(correction.later.saldo)]
    if correction.is_added is not None:
        return ["+" if correction.is_added else "-", str(correction.grid_operator)]
    return [
        correction.point or "(not yours)",
        str(correction.grid_operator),
        str(correction.cause).upper(),
        str(correction.first_day),
        str(correction.last_day),
    ]


def _gaps(answer: Listing[Gap]) -> Iterator[bytes]:
    rows = ([gap.point, local(gap.period.start), local(gap.period.end)] for gap in answer.items)
    return _table({"Point": 16, "From": 16, "Until": 0}, rows, noun="gap")


def _reconcile(answer: Findings) -> Iterator[bytes]:
    def cells(finding: Finding) -> list[str]:
        return [
            finding.kind.upper(),
            local(finding.period.start),
            local(finding.period.end),
            _kwh(finding.at_stake),
            "" if finding.missing is None else str(finding.missing),
            finding.subject,
            " against ".join(side or "nothing" for side in finding.sides),
        ]

    columns = {
        "Finding": 14,
        "From": 16,
        "Until": 16,
        "kWh at stake": 13,
        "Missing": 7,
        "About": 16,
        "The file against the market": 0,
    }
    not_compared = answer.not_compared
    summary = _plural(len(answer.items) - not_compared, "finding")
    if not_compared:
        summary += f", and {not_compared} not compared"
    return _table(columns, map(cells, answer.items), summary=summary)


# By the operation's name: the function that writes its answer.
WRITERS: dict[str, Callable[[Any], Iterator[bytes]]] = {
    "search": _search,
    "change": _change,
    "revisions": _revisions,
    "difference": _difference,
    "explain": _explanation,
    "metering-data": _metering_data,
    "energy": _energy,
    "gaps": _gaps,
    "close": _new_closing,
    "closings": _closings,
    "corrections": _corrections,
    "reconcile": _reconcile,
}
