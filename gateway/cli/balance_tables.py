"""The answers of `gateway balance`, for reading in a terminal."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import chain, islice
from typing import Any

from gateway.model.balance import TALLINN, BalanceItem
from gateway.model.closing import Closing, Correction
from gateway.model.explanation import Explanation
from gateway.model.listing import Listing
from gateway.model.metering import Amount, Energy, Gap, Series
from gateway.model.party import PointRole
from gateway.model.problem import printable
from gateway.model.reconciliation import Finding, Findings
from gateway.model.revision import PointDifference, Revision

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
    columns: dict[str, int], rows: Iterable[Iterable[str]], noun: str = "", summary: str = ""
) -> Iterator[bytes]:
    """Print with fixed column widths, so that rows can be streamed."""

    def line(cells: Iterable[str]) -> bytes:
        padded = (cell.ljust(width) for cell, width in zip(cells, columns.values(), strict=True))
        return "  ".join(padded).rstrip().encode() + b"\n"

    yield line(columns)
    count = 0
    for row in rows:
        count += 1
        yield line(row)
    yield f"{summary or _plural(count, noun)}. Times are in {TALLINN.zone}.".encode()


def _plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _item_cells(item: BalanceItem) -> list[str]:
    return [
        item.point,
        item.point_type.upper(),
        "+" if item.in_supply_chain else "-",
        *map(local, item.period),
        item.customer or "",
        item.party(PointRole.GRID_OPERATOR) or "",
        item.party(PointRole.SUPPLIER) or "",
    ]


def _search(answer: Listing[BalanceItem]) -> Iterator[bytes]:
    return _table(_ITEM_COLUMNS, map(_item_cells, answer.items), "item")


def _change(answer: Listing[BalanceItem]) -> Iterator[bytes]:
    rows = ([str(item.action).upper(), *_item_cells(item)] for item in answer.items)
    return _table({"Action": 7} | _ITEM_COLUMNS, rows, "item")


def _revisions(answer: Listing[Revision]) -> Iterator[bytes]:
    rows = (
        [
            str(each.number),
            local(each.recorded_at),
            str(each.point_count),
            local(each.effective_from),
        ]
        for each in answer.items
    )
    columns = {"Revision": 8, "Recorded": 16, "Points": 8, "Effective from": 0}
    return _table(columns, rows, "revision")


def _difference(answer: Listing[PointDifference]) -> Iterator[bytes]:
    rows = (
        [local(each.effective_from), side, *_item_cells(item)]
        for each in answer.items
        for side, items in (("before", each.before), ("after", each.after))
        for item in items
    )
    yield from _table({"Differs from": 16, "Side": 6} | _ITEM_COLUMNS, rows, "item")
    yield f" The later revision is {answer.revision}.".encode()


def _explanation(explanation: Explanation) -> Iterator[bytes]:
    for each in explanation.stretches:
        lines = [
            f"From {local(each.period.start)}. {each.side.words}.",
            f"  Cause: {'; '.join(c.words for c in each.causes)}",
        ]
        for side, parties in (("Supply", each.supply_chain), ("Grid", each.grid_chain)):
            lines += [f"  {side} chain: {' > '.join(parties)}"] * bool(parties)
        yield "\n".join([*lines, ""]).encode()
    yield f"Times are in {TALLINN.zone}.".encode()


def _kwh(value: float | None) -> str:
    return "" if value is None else f"{value:13.3f}"


def _amount(amount: Amount | None) -> str:
    return f"{_kwh(amount.kwh)} {amount.type[0].upper()}" if amount else ""


def _metering_data(answer: Listing[Series]) -> Iterator[bytes]:
    rows = (
        [
            series.point,
            local(each.start),
            _amount(each.given),
            _amount(each.taken),
            _kwh(each.net_given),
            _kwh(each.net_taken),
        ]
        for series in answer.items
        for each in series.readings
    )
    columns = {"Point": 16, "From": 16, "In, kWh": 15, "Out, kWh": 15, "Net in": 13, "Net out": 0}
    return _table(columns, rows, "period")


def _energy(answer: Listing[Energy]) -> Iterator[bytes]:
    def cells(row: Energy) -> list[str]:
        figures = _sums(row)
        if row.grid_operator:
            figures = ["+" if row.is_added else "-", row.grid_operator, row.supplier or ""]
            figures += map(_kwh, (row.given, row.taken))
        counts = (
            str(row.points),
            str(row.missing),
            f"{row.estimated}{', reported' * bool(row.is_reported)}",
        )
        return [local(row.start), *figures, *counts]

    first = list(islice(rows := iter(answer.items), 1))
    middle = _SUM_COLUMNS
    if first and first[0].grid_operator:
        middle = {"+/-": 3, "Grid operator": 16, "Supplier": 16, "In, kWh": 13, "Out, kWh": 13}
    columns = {"From": 16} | middle | {"Points": 7, "Missing": 9, "Estimated": 0}
    return _table(columns, map(cells, chain(first, rows)), "row")


_SUM_COLUMNS = dict.fromkeys(["Production", "Consumption", "Saldo, kWh"], 13)


def _sums(row: Energy | Closing | Correction) -> list[str]:
    return list(map(_kwh, (row.production, row.consumption, row.saldo)))


def _closings(answer: Listing[Closing]) -> Iterator[bytes]:
    rows = (
        [
            str(e.closing_id),
            e.month,
            local(e.closed_at),
            *_sums(e),
            str(e.missing),
            printable(e.name or "", 100),
        ]
        for e in answer.items
    )
    columns = {"Closing": 7, "Month": 7, "Closed": 16} | _SUM_COLUMNS | {"Missing": 9, "Name": 0}
    return _table(columns, rows, "closing")


def _corrections(answer: Listing[Correction]) -> Iterator[bytes]:
    def cells(row: Correction) -> list[str]:
        if row.start:
            return [local(row.start), *_sums(row)]
        about = row.point or "(not yours)", row.grid_operator, str(row.cause).upper()
        return [*map(str, (*about, row.first_day, row.last_day)), *_sums(row)]

    first = list(islice(rows := iter(answer.items), 1))
    columns = {"Point": 16, "Grid operator": 16, "Cause": 6, "First day": 10, "Last day": 10}
    columns = {"From": 16} if first and first[0].start else columns
    return _table(columns | _SUM_COLUMNS, map(cells, chain(first, rows)), "correction")


def _gaps(answer: Listing[Gap]) -> Iterator[bytes]:
    rows = ([gap.point, *map(local, gap.period)] for gap in answer.items)
    return _table({"Point": 16, "From": 16, "Until": 0}, rows, "gap")


def _reconcile(answer: Findings) -> Iterator[bytes]:
    def cells(each: Finding) -> list[str]:
        numbers = _kwh(each.at_stake), "" if each.missing is None else str(each.missing)
        sides = " against ".join(side or "nothing" for side in each.sides)
        return [each.kind.upper(), *map(local, each.period), *numbers, each.subject, sides]

    columns = {"Finding": 14, "From": 16, "Until": 16, "kWh at stake": 13, "Missing": 7}
    columns |= {"About": 16, "The file against the market": 0}
    unchecked = answer.not_compared
    summary = _plural(len(answer.items) - unchecked, "finding")
    summary += f", and {unchecked} not compared" * bool(unchecked)
    return _table(columns, map(cells, answer.items), summary=summary)


def local(instant: datetime | None) -> str:
    return TALLINN.wall_clock(instant) if instant else ""


WRITERS: dict[str, Callable[[Any], Iterator[bytes]]] = {
    "search": _search,
    "change": _change,
    "revisions": _revisions,
    "difference": _difference,
    "explain": _explanation,
    "metering-data": _metering_data,
    "energy": _energy,
    "gaps": _gaps,
    "close": lambda closing: _closings(Listing([closing])),
    "closings": _closings,
    "corrections": _corrections,
    "reconcile": _reconcile,
}
