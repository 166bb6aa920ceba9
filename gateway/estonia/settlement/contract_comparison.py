"""Compares a BRP's own contracts with the regular points that its chain supplies."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from gateway.estonia.metering import access
from gateway.estonia.metering.wall_times import instants_of
from gateway.estonia.settlement.energy_at_stake import with_energy
from gateway.estonia.settlement.file_mapping import FileMapping
from gateway.messages.catalogue import Layout
from gateway.messages.declaring.rules import after
from gateway.messages.faults import General
from gateway.messages.files.file_validator import FileValidator
from gateway.model.balance import BalanceItem, PointType
from gateway.model.calendar import Calendar, in_utc
from gateway.model.metering import YEARS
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


class _Span(NamedTuple):
    """A period in which a point is in the area."""

    point: str
    period: Period
    is_added: bool
    is_border: bool
    customer: str | None
    supplier: str | None


class _Grids:
    """When each grid operator's grid is the BRP's own, as far as the area shows."""

    def __init__(self, brp: str) -> None:
        self._brp = brp
        self._own: dict[str | None, set[Period]] = defaultdict(set)
        self.known: set[str | None] = {brp}

    def add(self, item: BalanceItem, within: Period) -> None:
        self.known.add(operator := item.party(PointRole.GRID_OPERATOR))
        if not item.in_supply_chain:
            self._own[operator].add(within)
        elif item.point_type is PointType.BORDER and item.customer:
            self.known.add(item.customer)
            self._own[item.customer].add(within)

    def own_periods(self, operator: str | None, period: Period) -> list[Period]:
        return [period] if operator == self._brp else list(self._own.get(operator, ()))


class _Contract(NamedTuple):
    """A contract, cut to the requested period."""

    point: str
    period: Period
    customer: str | None
    supplier: str | None
    grid_operator: str | None


def compare(
    scope: access.AreaScope, file: FileValidator, mapping: FileMapping
) -> tuple[Spool[Finding], list[str]]:
    """Return the findings, and notes on their limits. Memory does not grow with the file."""
    estonia, area, revision, period = scope
    source, grids = estonia.source, _Grids(area.brp)
    is_from_hub = bool(estonia.history.head(area).hub_url)
    contracts = Spool(_read(file, mapping.contracts, area.commodity.calendar, period), key=_POINT)
    file.raise_faults()

    def area_spans() -> Iterator[_Span]:
        query = spans.overlapping(period, set(PointType))
        for item in estonia.history.items(area, revision, query, None).items:
            within = item.period.intersect(period) or period
            if is_from_hub:
                grids.add(item, within)
            is_added, is_border = item.in_supply_chain, item.point_type is PointType.BORDER
            supplier = item.party(PointRole.SUPPLIER) or None
            yield _Span(item.point, within, is_added, is_border, item.customer, supplier)

    def compared() -> Iterator[Finding]:
        for batch in _by_point(Spool(area_spans()), contracts):
            unlisted = [each.eic for each in batch if each.unlisted]
            own_grids = source.in_own_grids(area, unlisted) if unlisted else {}
            for point in batch:
                of_point = list(_compare_spans(point))
                for piece, contract in point.unlisted:
                    finding = _not_supplied(piece, contract)
                    in_own_grid = own_grids.get(point.eic, [])
                    if is_from_hub:
                        in_own_grid = grids.own_periods(contract.grid_operator, piece)
                        is_known = contract.grid_operator in grids.known
                        finding = finding if is_known else finding._replace(note=_MAY_BE_OWN)
                    of_point += [finding._replace(period=p) for p in piece.subtract(in_own_grid)]
                yield from _joined(of_point)

    findings = Spool(with_energy(scope, Spool(compared())))
    notes = [_MAY_BE_OWN] if is_from_hub and any(e.note for e in findings) else []
    if not access.may_sum_all(scope):
        notes.append(_OWN_GRIDS_OF_TODAY)
    return findings, notes


def _read(
    file: FileValidator, layout: Layout, calendar: Calendar, period: Period
) -> Iterator[_Contract]:
    ends_after = after("BSP-SEARCH-002", "validFrom")
    for row, contract in file.valid_rows(layout, file.rows_of_every_sheet(layout.table)):
        start, end = _instant(calendar, contract.start), contract.end
        if end:
            end = _instant(calendar, end) if isinstance(end, datetime) else calendar.end_of(end)
        if fault := end and ends_after.broken_by(end, start):
            file.record_violations([fault.at("validTo")], row.number, row.sheet)
        elif within := Period(start, end).intersect(period):
            parties = contract.customer, contract.supplier, contract.grid_operator
            yield _Contract(contract.point, within, *parties)


class _Point(NamedTuple):
    eic: str
    spans: list[_Span]
    contracts: list[_Contract]
    # The parts of its contracts in which it is not in the area.
    unlisted: list[tuple[Period, _Contract]]


def _by_point(in_area: Iterable[_Span], in_file: Iterable[_Contract]) -> Iterator[list[_Point]]:
    """Pair the area's spans with the contracts, both sorted by point, a batch at a time."""
    batch, size = list[_Point](), 0
    both: Iterable[_Span | _Contract] = heapq.merge(in_area, in_file, key=_POINT)
    for eic, rows in groupby(both, _POINT):
        of_area, contracts = list[_Span](), dict[_Contract, None]()
        for row in rows:
            if isinstance(row, _Span):
                of_area.append(row)
                continue
            contracts[row] = None
            if len(contracts) > MOST_CONTRACTS_A_POINT:
                complaint = f"has over {MOST_CONTRACTS_A_POINT:,} different contracts for {eic}"
                raise General.SYNTAX.fault(complaint).refusal()
        listed = [each.period for each in of_area]
        unlisted = [(piece, each) for each in contracts for piece in each.period.subtract(listed)]
        batch.append(_Point(eic, of_area, list(contracts), unlisted))
        if (size := size + len(of_area) + len(contracts)) >= _ROWS_A_BATCH:
            yield batch
            batch, size = [], 0
    yield batch


def _instant(calendar: Calendar, written: date | datetime) -> datetime:
    if instants := instants_of(calendar, written):
        return instants[0]
    assert isinstance(written, datetime)
    return in_utc(written.replace(tzinfo=calendar.zone))


def _not_supplied(period: Period, contract: _Contract) -> Finding:
    return Finding(FindingKind.NOT_SUPPLIED, period, contract.point)._replace(
        contract_customer=contract.customer, contract_supplier=contract.supplier
    )


def _compare_spans(point: _Point) -> Iterator[Finding]:
    for span in point.spans:
        customer, supplier = span.customer, span.supplier
        if span.is_added:
            if span.is_border:
                continue
            for piece in span.period.subtract(each.period for each in point.contracts):
                finding = Finding(FindingKind.NO_CONTRACT, piece, point.eic)
                yield finding._replace(market_customer=customer, market_supplier=supplier)
        for contract in point.contracts:
            if not (both := contract.period.intersect(span.period)):
                continue
            if not span.is_added:
                yield _not_supplied(both, contract)
                continue
            if customer and contract.customer not in (None, customer):
                yield Finding(FindingKind.OTHER_CUSTOMER, both, point.eic)._replace(
                    contract_customer=contract.customer, market_customer=customer
                )
            if supplier and contract.supplier not in (None, supplier):
                yield Finding(FindingKind.OTHER_SUPPLIER, both, point.eic)._replace(
                    contract_supplier=contract.supplier, market_supplier=supplier
                )


def _joined(findings: list[Finding]) -> list[Finding]:
    """Join findings that differ only in their period, where those meet."""
    alike: dict[Finding, list[Period]] = defaultdict(list)
    for each in findings:
        alike[each._replace(period=YEARS)].append(each.period)
    joined = (like._replace(period=p) for like, periods in alike.items() for p in union(periods))
    return sorted(joined, key=lambda each: (each.period.start, each.kind))
