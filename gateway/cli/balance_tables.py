"""The answers of `gateway balance`, for reading in a terminal."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import islice
from typing import Any

from gateway.model.balance import TALLINN, BalanceItem
from gateway.model.explanation import Explanation
from gateway.model.listing import Listing
from gateway.model.metering import Amount, Energy, Gap, Series
from gateway.model.party import PointRole
from gateway.model.reconciliation import Finding, Findings
from gateway.model.revision import PointDifference, Revision

_ITEM = {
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
    """Fixed widths, so that a row is printed as soon as it is read."""

    def line(cells: Iterable[str]) -> bytes:
        padded = (cell.ljust(width) for cell, width in zip(cells, columns.values(), strict=True))
        return "  ".join(padded).rstrip().encode() + b"\n"

    yield line(columns)
    count = 0
    for row in rows:
        count += 1
        yield line(row)
    yield f"{summary or _counted(count, noun)}. Times are in {TALLINN.zone}.".encode()


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _cells(item: BalanceItem) -> list[str]:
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
    return _table(_ITEM, map(_cells, answer.items), "item")


def _change(answer: Listing[BalanceItem]) -> Iterator[bytes]:
    rows = ([str(item.action).upper(), *_cells(item)] for item in answer.items)
    return _table({"Action": 7} | _ITEM, rows, "item")


def _revisions(answer: Listing[Revision]) -> Iterator[bytes]:
    rows = (
        [str(number), local(recorded_at), str(count), local(effective_from)]
        for number, recorded_at, count, effective_from in answer.items
    )
    columns = {"Revision": 8, "Recorded": 16, "Points": 8, "Effective from": 0}
    return _table(columns, rows, "revision")


def _difference(answer: Listing[PointDifference]) -> Iterator[bytes]:
    rows = (
        [local(each.effective_from), side, *_cells(item)]
        for each in answer.items
        for side, items in (("before", each.before), ("after", each.after))
        for item in items
    )
    yield from _table({"Differs from": 16, "Side": 6} | _ITEM, rows, "item")
    yield f" The later revision is {answer.revision}.".encode()


def _story(explanation: Explanation) -> Iterator[bytes]:
    for each in explanation.stretches:
        lines = [
            f"From {local(each.period.start)}. {each.side.words}.",
            f"  Cause: {'; '.join(c.words for c in each.causes)}",
        ]
        for side, chain in (("Supply", each.supply_chain), ("Grid", each.grid_chain)):
            lines += [f"  {side} chain: {' > '.join(chain)}"] * bool(chain)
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
        own = list(map(_kwh, (row.production, row.consumption, row.saldo)))
        if row.grid_operator:
            own = ["+" if row.is_added else "-", row.grid_operator, row.supplier or ""]
            own += map(_kwh, (row.given, row.taken))
        return [local(row.start), *own, *map(str, (row.points, row.missing, row.estimated))]

    first = list(islice(rows := iter(answer.items), 1))
    middle = dict.fromkeys(["Production", "Consumption", "Saldo, kWh"], 13)
    if first and first[0].grid_operator:
        middle = {"+/-": 3, "Grid operator": 16, "Supplier": 16, "In, kWh": 13, "Out, kWh": 13}
    columns = {"From": 16} | middle | {"Points": 7, "Missing": 9, "Estimated": 0}
    return _table(columns, (cells(row) for part in (first, rows) for row in part), "row")


def _gaps(answer: Listing[Gap]) -> Iterator[bytes]:
    rows = ([point, *map(local, period)] for point, period in answer.items)
    return _table({"Point": 16, "From": 16, "Until": 0}, rows, "gap")


def _reconcile(answer: Findings) -> Iterator[bytes]:
    def cells(each: Finding) -> list[str]:
        numbers = _kwh(each.at_stake), "" if each.missing is None else str(each.missing)
        sides = " against ".join(side or "nothing" for side in each.sides)
        return [each.kind.upper(), *map(local, each.period), *numbers, each.subject, sides]

    columns = {"Finding": 14, "From": 16, "Until": 16, "kWh at stake": 13, "Missing": 7}
    columns |= {"About": 16, "The file against the market": 0}
    unchecked = answer.not_compared
    summary = _counted(len(answer.items) - unchecked, "finding")
    summary += f", and {unchecked} not compared" * bool(unchecked)
    return _table(columns, map(cells, answer.items), summary=summary)


def local(instant: datetime | None) -> str:
    return TALLINN.wall_clock(instant) if instant else ""


WRITERS: dict[str, Callable[[Any], Iterator[bytes]]] = {
    "search": _search,
    "change": _change,
    "revisions": _revisions,
    "difference": _difference,
    "explain": _story,
    "metering-data": _metering_data,
    "energy": _energy,
    "gaps": _gaps,
    "reconcile": _reconcile,
}
