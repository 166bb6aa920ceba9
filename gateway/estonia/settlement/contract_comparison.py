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
from gateway.model.reconciliation import Finding, FindingKind, OwnContract
from gateway.store.estonia import spans
from gateway.store.spool import Spool

_MAY_BE_IN_OWN_GRID = (
    "The hub does not list a point that the BRP supplies in a grid of its own, and only a"
    " gridOperatorEic that the area knows can rule that out."
)
_OWN_GRIDS_OF_TODAY = "Points supplied in the BRP's own grids have no revisions: they are today's."
MOST_CONTRACTS_A_POINT = 10_000
_ROWS_A_BATCH = 10_000
_BY_POINT = attrgetter("point")


class _SpanInPeriod(NamedTuple):
    """A period in which a point is in the area, cut to the requested period."""

    point: str
    period: Period
    is_added: bool
    is_border: bool
    customer: str | None
    supplier: str | None


class _ContractInPeriod(NamedTuple):
    """A contract of the file, cut to the requested period."""

    point: str
    period: Period
    customer: str | None
    supplier: str | None
    grid_operator: str | None


class _PointToCompare(NamedTuple):
    eic: str
    spans: list[_SpanInPeriod]
    contracts: list[_ContractInPeriod]
    # The parts of its contracts in which it is not in the area.
    outside_area: list[tuple[Period, _ContractInPeriod]]


class _OwnGrids:
    """Infers from the area's items when a grid is the BRP's own. The hub does not say so."""

    def __init__(self, brp: str) -> None:
        self._brp = brp
        self._periods_by_operator: dict[str | None, set[Period]] = defaultdict(set)
        self.known_operators: set[str | None] = {brp}

    def learn_from(self, item: BalanceItem, period: Period) -> None:
        operator = item.party(PointRole.GRID_OPERATOR)
        self.known_operators.add(operator)
        if not item.in_supply_chain:
            # A subtracted point is in one of the BRP's own grids.
            self._periods_by_operator[operator].add(period)
        elif item.point_type is PointType.BORDER and item.customer:
            # An added border point feeds one of them, whose operator is the point's customer.
            self.known_operators.add(item.customer)
            self._periods_by_operator[item.customer].add(period)

    def periods_of(self, operator: str | None, whole: Period) -> list[Period]:
        """Return when the operator's grid is the BRP's own: all of `whole`, if it is the BRP."""
        if operator == self._brp:
            return [whole]
        return list(self._periods_by_operator.get(operator, ()))


def compare(
    scope: access.AreaScope, file: FileValidator, mapping: FileMapping
) -> tuple[Spool[Finding], list[str]]:
    """Return the findings, and notes on their limits. Memory does not grow with the file."""
    estonia, area, _, period = scope
    is_from_hub = bool(estonia.history.head(area).hub_url)
    in_file = _read_contracts(file, mapping.contracts, area.commodity.calendar, period)
    contracts = Spool(in_file, key=_BY_POINT)
    file.raise_faults()

    # The register knows the BRP's own grids. With an area from the hub, they must be inferred.
    inferred_grids = _OwnGrids(area.brp) if is_from_hub else None
    area_spans = Spool(_read_area(scope, inferred_grids))
    batches = _pair_by_point(area_spans, contracts)
    without_energy = Spool(_findings(scope, batches, inferred_grids))
    findings = Spool(with_energy(scope, without_energy))

    notes = []
    if is_from_hub and any(finding.note for finding in findings):
        notes.append(_MAY_BE_IN_OWN_GRID)
    if not access.may_sum_all(scope):
        notes.append(_OWN_GRIDS_OF_TODAY)
    return findings, notes


def _read_contracts(
    file: FileValidator, layout: Layout, calendar: Calendar, period: Period
) -> Iterator[_ContractInPeriod]:
    """Yield the file's valid contracts that touch the period. The file records the faults."""
    ends_after_start = after("BSP-SEARCH-002", "validFrom")
    for row, contract in file.valid_rows(layout, file.rows_of_every_sheet(layout.table)):
        start = _instant(calendar, contract.start)
        end = _end_of(calendar, contract)
        fault = ends_after_start.broken_by(end, start) if end else None
        if fault:
            file.record_violations([fault.at("validTo")], row.number, row.sheet)
        elif within := Period(start, end).intersect(period):
            yield _ContractInPeriod(  # Positional, since it runs for every row.
                contract.point, within, contract.customer, contract.supplier, contract.grid_operator
            )


def _end_of(calendar: Calendar, contract: OwnContract) -> datetime | None:
    """Return the instant at which the contract ends. A bare date includes that whole day."""
    if contract.end is None:
        return None
    if isinstance(contract.end, datetime):
        return _instant(calendar, contract.end)
    return calendar.end_of(contract.end)


def _instant(calendar: Calendar, written: date | datetime) -> datetime:
    """Read a date or a local time. One that occurs twice is the first; a skipped one is allowed."""
    if instants := instants_of(calendar, written):
        return instants[0]
    assert isinstance(written, datetime)
    return in_utc(written.replace(tzinfo=calendar.zone))


def _read_area(
    scope: access.AreaScope, inferred_grids: _OwnGrids | None
) -> Iterator[_SpanInPeriod]:
    """Yield the area's spans, sorted by point, and let `inferred_grids` learn from each."""
    estonia, area, revision, period = scope
    query = spans.overlapping(period, set(PointType))
    for item in estonia.history.items(area, revision, query, page=None).items:
        within = item.period.intersect(period) or period
        if inferred_grids:
            inferred_grids.learn_from(item, within)
        is_added = item.in_supply_chain
        is_border = item.point_type is PointType.BORDER
        supplier = item.party(PointRole.SUPPLIER) or None
        # Positional, since it runs for every span.
        yield _SpanInPeriod(item.point, within, is_added, is_border, item.customer, supplier)


def _pair_by_point(
    in_area: Iterable[_SpanInPeriod], in_file: Iterable[_ContractInPeriod]
) -> Iterator[list[_PointToCompare]]:
    """Yield batches of points, each with its spans and its contracts. Both come sorted by point."""
    merged: Iterable[_SpanInPeriod | _ContractInPeriod]
    merged = heapq.merge(in_area, in_file, key=_BY_POINT)
    batch = []
    rows_in_batch = 0
    for eic, rows in groupby(merged, _BY_POINT):
        point = _point_to_compare(eic, rows)
        batch.append(point)
        rows_in_batch += len(point.spans) + len(point.contracts)
        if rows_in_batch >= _ROWS_A_BATCH:
            yield batch
            batch = []
            rows_in_batch = 0
    yield batch


def _point_to_compare(
    eic: str, rows: Iterable[_SpanInPeriod | _ContractInPeriod]
) -> _PointToCompare:
    area_spans = []
    contracts: dict[_ContractInPeriod, None] = {}  # Keeps their order, and drops repeats.
    for row in rows:
        if isinstance(row, _SpanInPeriod):
            area_spans.append(row)
            continue
        contracts[row] = None
        if len(contracts) > MOST_CONTRACTS_A_POINT:
            complaint = f"has over {MOST_CONTRACTS_A_POINT:,} different contracts for {eic}"
            raise General.SYNTAX.fault(complaint).refusal()
    in_area = [span.period for span in area_spans]
    outside_area = [
        (piece, contract) for contract in contracts for piece in contract.period.subtract(in_area)
    ]
    return _PointToCompare(eic, area_spans, list(contracts), outside_area)


def _findings(
    scope: access.AreaScope,
    batches: Iterable[list[_PointToCompare]],
    inferred_grids: _OwnGrids | None,
) -> Iterator[Finding]:
    """Yield each point's findings, without their kWh."""
    for batch in batches:
        # One query for the batch: when the register has its points in the BRP's own grids.
        outside_area = [point.eic for point in batch if point.outside_area]
        in_own_grids = {}
        if outside_area:
            in_own_grids = scope.estonia.source.in_own_grids(scope.area, outside_area)
        for point in batch:
            findings = list(_findings_in_area(point))
            if point.outside_area:
                in_own_grid = in_own_grids.get(point.eic, [])
                findings += _findings_outside_area(point, in_own_grid, inferred_grids)
            yield from _joined(findings)


def _findings_in_area(point: _PointToCompare) -> Iterator[Finding]:
    """Compare the point's contracts with the periods in which it is in the area."""
    for span in point.spans:
        if span.is_added and span.is_border:  # It feeds a grid, so it needs no contract.
            continue
        if span.is_added:
            for piece in span.period.subtract(contract.period for contract in point.contracts):
                yield Finding(
                    FindingKind.NO_CONTRACT,
                    piece,
                    point.eic,
                    market_customer=span.customer,
                    market_supplier=span.supplier,
                )
        for contract in point.contracts:
            overlap = contract.period.intersect(span.period)
            if not overlap:
                continue
            if not span.is_added:
                yield _not_supplied(overlap, contract)
                continue
            # A party is compared only if both the file and the area name it.
            if span.customer and contract.customer not in (None, span.customer):
                yield Finding(
                    FindingKind.OTHER_CUSTOMER,
                    overlap,
                    point.eic,
                    contract_customer=contract.customer,
                    market_customer=span.customer,
                )
            if span.supplier and contract.supplier not in (None, span.supplier):
                yield Finding(
                    FindingKind.OTHER_SUPPLIER,
                    overlap,
                    point.eic,
                    contract_supplier=contract.supplier,
                    market_supplier=span.supplier,
                )


def _findings_outside_area(
    point: _PointToCompare, in_own_grid: list[Period], inferred_grids: _OwnGrids | None
) -> Iterator[Finding]:
    """Report the parts of the point's contracts in which it is not in the area.

    The exception is a point that the BRP supplies in a grid of its own, which is in no area.
    `in_own_grid` has those periods from the register; `inferred_grids`, if given, replaces it.
    """
    for piece, contract in point.outside_area:
        note = None
        if inferred_grids:
            in_own_grid = inferred_grids.periods_of(contract.grid_operator, piece)
            if contract.grid_operator not in inferred_grids.known_operators:
                note = _MAY_BE_IN_OWN_GRID
        for period in piece.subtract(in_own_grid):
            yield _not_supplied(period, contract, note)


def _not_supplied(period: Period, contract: _ContractInPeriod, note: str | None = None) -> Finding:
    return Finding(
        FindingKind.NOT_SUPPLIED,
        period,
        contract.point,
        contract_customer=contract.customer,
        contract_supplier=contract.supplier,
        note=note,
    )


def _joined(findings: list[Finding]) -> list[Finding]:
    """Join findings that differ only in their period, where those meet. Sort them by time."""
    periods_by_finding: dict[Finding, list[Period]] = defaultdict(list)
    for finding in findings:
        # With one fixed period in place of their own, such findings are equal.
        periods_by_finding[finding._replace(period=YEARS)].append(finding.period)
    joined = [
        finding._replace(period=period)
        for finding, periods in periods_by_finding.items()
        for period in union(periods)
    ]
    return sorted(joined, key=lambda finding: (finding.period.start, finding.kind))
