"""A BRP's own contracts against the regular points that its chain supplies."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from gateway.estonia.metering import access, days
from gateway.estonia.metering.wall_times import instants_of
from gateway.estonia.settlement.energy_at_stake import with_energy
from gateway.estonia.settlement.file_mapping import FileMapping
from gateway.estonia.source import Estonia
from gateway.messages.catalogue import Layout
from gateway.messages.declaring.rules import after
from gateway.messages.faults import General
from gateway.messages.files.file_validator import FileValidator
from gateway.model.balance import Area, BalanceItem, PointType
from gateway.model.calendar import Calendar, in_utc
from gateway.model.party import PointRole
from gateway.model.period import Period, union
from gateway.model.reconciliation import Finding, FindingKind
from gateway.store.estonia import spans
from gateway.store.spool import Spool

_MAY_BE_OWN = (
    "The hub does not list a point that the BRP supplies in a grid of its own, and only a"
    " gridOperatorEic that the area knows can rule that out."
)
_OWN_GRIDS_OF_TODAY = "Points supplied in the BRP's own grids have no revisions: they are today's."
MOST_CONTRACTS_A_POINT = 10_000
_ROWS_A_BATCH = 10_000
_POINT = attrgetter("point")


class _Held(NamedTuple):
    """A point's stretch in the area."""

    point: str
    period: Period
    is_added: bool
    is_border: bool
    customer: str | None
    supplier: str | None


class _Grids:
    """What the area shows of who a grid operator's BRP is."""

    def __init__(self, brp: str) -> None:
        self._brp = brp
        self._own: dict[str | None, set[Period]] = defaultdict(set)
        self.known: set[str | None] = {brp}

    def learn(self, item: BalanceItem, within: Period) -> None:
        self.known.add(operator := item.party(PointRole.GRID_OPERATOR))
        if not item.in_supply_chain:
            self._own[operator].add(within)
        elif item.point_type is PointType.BORDER and item.customer:
            self.known.add(item.customer)
            self._own[item.customer].add(within)

    def own(self, operator: str | None, period: Period) -> list[Period]:
        return [period] if operator == self._brp else list(self._own.get(operator, ()))


class _Agreed(NamedTuple):
    """A contract, cut to the period that is asked for."""

    point: str
    period: Period
    customer: str | None
    supplier: str | None
    grid_operator: str | None


def compare(
    estonia: Estonia,
    area: Area,
    number: int,
    period: Period,
    file: FileValidator,
    mapping: FileMapping,
) -> tuple[Spool[Finding], list[str]]:
    """The findings, and notes on what they may get wrong. Memory does not grow with the file."""
    source, grids = estonia.source, _Grids(area.brp)
    agreed = Spool(_read(file, mapping.contracts, area.commodity.calendar, period), key=_POINT)
    file.raise_faults()

    def in_the_area() -> Iterator[_Held]:
        query = spans.overlapping(period, set(PointType))
        for item in estonia.history.items(area, number, query, None).items:
            within = item.period.intersect(period) or period
            if source.is_single_party:
                grids.learn(item, within)
            is_border, supplier = (
                item.point_type is PointType.BORDER,
                item.party(PointRole.SUPPLIER),
            )
            yield _Held(
                item.point, within, item.in_supply_chain, is_border, item.customer, supplier or None
            )

    def findings() -> Iterator[Finding]:
        for batch in _by_point(Spool(in_the_area()), agreed):
            unlisted = [each.name for each in batch if each.unlisted]
            own_grids = source.in_own_grids(area, unlisted) if unlisted else {}
            for point in batch:
                found = list(_in_the_area(point.name, point.held, point.contracts))
                for piece, contract in point.unlisted:
                    finding, own = _not_supplied(piece, contract), own_grids.get(point.name, [])
                    if source.is_single_party:
                        own = grids.own(contract.grid_operator, piece)
                        is_sure = contract.grid_operator in grids.known
                        finding = finding if is_sure else finding._replace(note=_MAY_BE_OWN)
                    found += [finding._replace(period=each) for each in piece.subtract(own)]
                yield from _longest(found)

    found = Spool(with_energy(estonia, area, number, period, Spool(findings())))
    notes = [_MAY_BE_OWN] if source.is_single_party and any(each.note for each in found) else []
    if not access.may_sum_all(estonia, area, number, period):
        notes.append(_OWN_GRIDS_OF_TODAY)
    return found, notes


def _read(
    file: FileValidator, layout: Layout, calendar: Calendar, period: Period
) -> Iterator[_Agreed]:
    ends_after = after("BSP-SEARCH-002", "validFrom")
    for row, contract in file.sound(layout, file.rows_of_every_sheet(layout.table)):
        start, end = _instant(calendar, contract.start), contract.end
        if end:
            end = _instant(calendar, end) if isinstance(end, datetime) else calendar.end_of(end)
        if fault := end and ends_after.broken_by(end, start):
            file.passes([fault.at("validTo")], row.number, row.sheet)
        elif within := Period(start, end).intersect(period):
            yield _Agreed(
                contract.point, within, contract.customer, contract.supplier, contract.grid_operator
            )


class _Point(NamedTuple):
    name: str
    held: list[_Held]
    contracts: list[_Agreed]
    # The parts of its contracts in which it is not in the area.
    unlisted: list[tuple[Period, _Agreed]]


def _by_point(held: Iterable[_Held], agreed: Iterable[_Agreed]) -> Iterator[list[_Point]]:
    """Pair the area's stretches with the contracts, both sorted by point, a batch at a time."""
    batch, size = list[_Point](), 0
    both: Iterable[_Held | _Agreed] = heapq.merge(held, agreed, key=_POINT)
    for name, rows in groupby(both, _POINT):
        stretches, contracts = list[_Held](), dict[_Agreed, None]()
        for row in rows:
            if isinstance(row, _Held):
                stretches.append(row)
                continue
            contracts[row] = None
            if len(contracts) > MOST_CONTRACTS_A_POINT:
                complaint = f"has over {MOST_CONTRACTS_A_POINT:,} different contracts for {name}"
                raise General.SYNTAX.fault(complaint).refusal()
        listed = [each.period for each in stretches]
        unlisted = [(piece, each) for each in contracts for piece in each.period.subtract(listed)]
        batch.append(_Point(name, stretches, list(contracts), unlisted))
        if (size := size + len(stretches) + len(contracts)) >= _ROWS_A_BATCH:
            yield batch
            batch, size = [], 0
    yield batch


def _instant(calendar: Calendar, written: date | datetime) -> datetime:
    if found := instants_of(calendar, written):
        return found[0]
    assert isinstance(written, datetime)
    return in_utc(written.replace(tzinfo=calendar.zone))


def _not_supplied(period: Period, contract: _Agreed) -> Finding:
    return Finding(FindingKind.NOT_SUPPLIED, period, contract.point)._replace(
        contract_customer=contract.customer, contract_supplier=contract.supplier
    )


def _in_the_area(point: str, held: list[_Held], contracts: list[_Agreed]) -> Iterator[Finding]:
    for _, period, is_added, is_border, customer, supplier in held:
        if is_added and is_border:
            continue
        for piece in period.subtract(each.period for each in contracts) if is_added else ():
            yield Finding(FindingKind.NO_CONTRACT, piece, point)._replace(
                market_customer=customer, market_supplier=supplier
            )
        for contract in contracts:
            if not (both := contract.period.intersect(period)):
                continue
            if not is_added:
                yield _not_supplied(both, contract)
                continue
            if customer and contract.customer not in (None, customer):
                yield Finding(FindingKind.OTHER_CUSTOMER, both, point)._replace(
                    contract_customer=contract.customer, market_customer=customer
                )
            if supplier and contract.supplier not in (None, supplier):
                yield Finding(FindingKind.OTHER_SUPPLIER, both, point)._replace(
                    contract_supplier=contract.supplier, market_supplier=supplier
                )


def _longest(found: list[Finding]) -> list[Finding]:
    alike: dict[Finding, list[Period]] = defaultdict(list)
    for each in found:
        alike[each._replace(period=days.YEARS)].append(each.period)
    joined = (like._replace(period=p) for like, periods in alike.items() for p in union(periods))
    return sorted(joined, key=lambda each: (each.period.start, each.kind))
