"""Compares Elering's balance management report with the area's own sums."""

from collections import deque
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from gateway.estonia.metering.access import AreaScope
from gateway.estonia.settlement import present, report_file
from gateway.estonia.settlement.file_mapping import FileMapping
from gateway.estonia.settlement.members import Group
from gateway.estonia.settlement.period_sums import PeriodSums, period_sums
from gateway.estonia.settlement.report_file import BalanceReport, ReportedSums
from gateway.estonia.settlement.report_resolution import Basis
from gateway.estonia.settlement.sums import Sums
from gateway.messages.faults import General
from gateway.messages.files.file_validator import FileValidator
from gateway.model.balance import Commodity
from gateway.model.calendar import in_words
from gateway.model.metering import Resolution
from gateway.model.period import Period, join, union
from gateway.model.reconciliation import Finding, FindingKind
from gateway.store.spool import Spool


class _Mismatch(NamedTuple):
    """A group's period in which the report disagrees with our sums, or cannot be compared."""

    group: Group
    kind: FindingKind
    period: Period
    reported: Sums
    stored: Sums
    wh_at_stake: int


class _ReportComparison:
    """Compares the report's rows in the requested period, and counts what it leaves out."""

    def __init__(self, report: BalanceReport, commodity: Commodity, period: Period) -> None:
        self._report = report
        self._commodity = commodity
        self._period = period
        self._incomplete_count = 0  # Of our own sums that lack a value.

        # What the report has in the requested period.
        self._row_count = 0
        self._starts: set[datetime] = set()
        self._sides: set[bool] = set()  # Values of Group.is_subtracted.
        self.has_net = False
        for row in self._rows():
            self._row_count += 1
            self._starts.add(row.start)
            self._sides.add(row.group.is_subtracted)
            if row.sums.net_production is not None or row.sums.net_consumption is not None:
                self.has_net = True
        self.covered_periods = union(map(self._period_at, self._starts))

    def _rows(self) -> Iterator[ReportedSums]:
        return (row for row in self._report.rows if self._period.contains(row.start))

    def _period_at(self, start: datetime) -> Period:
        return report_file.period_at(self._commodity, self._report.resolution.length, start)

    def mismatches(self, stored_sums: Iterable[PeriodSums]) -> Iterator[_Mismatch]:
        """Compare each period that the report has. Our sums must come in order of time."""
        rows_by_start = groupby(self._rows(), attrgetter("start"))
        for periods in stored_sums:
            for column, start in enumerate(periods.starts):
                if start not in self._starts:
                    continue
                _, rows = next(rows_by_start)
                reported = {row.group: row.sums for row in rows}
                stored = self._stored_by_group(periods, column)
                self._incomplete_count += sum(1 for sums in stored.values() if sums.missing)
                yield from _mismatches_in(self._period_at(start), reported, stored)

    def _stored_by_group(self, periods: PeriodSums, column: int) -> dict[Group, Sums]:
        """Return our sums of one period, for the sides that the report has: added or subtracted."""
        fields = periods.sums.apply(lambda matrix: matrix[:, column].tolist())  # Each by group.
        by_group = zip(periods.groups, map(Sums, *fields), strict=True)
        return {group: sums for group, sums in by_group if group.is_subtracted in self._sides}

    def notes(self) -> Iterator[str]:
        """Say what was not compared. Call it once all the mismatches have been read."""
        if gaps := self._period.subtract(self.covered_periods):
            when = in_words(gaps[0])
            if len(gaps) > 1:
                when += ", and later"
            yield f"The report has nothing {when}."
        if len(self._sides) < 2:
            has_subtracted = True in self._sides
            absent_side = "added" if has_subtracted else "subtracted"
            yield f"It has no {absent_side} points to compare."
        if incomplete := self._incomplete_count:
            yield f"Quantities are not compared in {incomplete} rows that lack a value here."
        if outside := len(self._report.rows) - self._row_count:
            yield f"{outside} of its rows are outside the period that is asked for."
        yield from self._report.notes
        length, basis = self._report.resolution
        if basis is Basis.DOUBTFUL:
            yield f"Its times do not show its resolution, so each row is taken to be one {length}."
        elif length is Resolution.DAY and len({row.start for row in self._report.rows}) == 1:
            yield "Its one period is taken to be a day."


def compare(
    scope: AreaScope, file: FileValidator, mapping: FileMapping
) -> tuple[Spool[Finding], list[str]]:
    """Return the findings, and notes on what was not compared."""
    commodity = scope.area.commodity
    report = report_file.read(file, mapping, commodity, scope.period)
    comparison = _ReportComparison(report, commodity, scope.period)
    covered = comparison.covered_periods
    if not covered:
        raise General.SYNTAX.fault("has no row in the period that is asked for").refusal()
    period = Period(covered[0].start, covered[-1].end)
    with present.reading(scope._replace(period=period)) as state:
        # Without the stored report, which would only agree with itself.
        sums = period_sums(state, commodity, period, report.resolution.length, uses_report=False)
        mismatches = Spool(comparison.mismatches(sums), key=attrgetter("group", "period.start"))
    findings = Spool(_findings(mismatches, comparison.has_net))
    return findings, list(comparison.notes())


def _mismatches_in(
    period: Period, in_report: dict[Group, Sums], in_store: dict[Group, Sums]
) -> Iterator[_Mismatch]:
    """Compare one period's groups. A group that one side lacks counts as zeros there."""
    zeros = Sums()
    for group in in_report.keys() | in_store.keys():
        reported = in_report.get(group, zeros)
        stored = in_store.get(group, zeros)
        wh_at_stake = 0 if stored.missing else _wh_at_stake(reported, stored)
        if reported.points != stored.points:
            kind = FindingKind.OTHER_COUNT
        elif stored.missing:
            kind = FindingKind.NOT_COMPARED
        elif wh_at_stake:
            kind = FindingKind.OTHER_QUANTITY
        else:
            continue
        # Positional, since it may run for every row.
        yield _Mismatch(group, kind, period, reported, stored, wh_at_stake)


def _wh_at_stake(reported: Sums, stored: Sums) -> int:
    """Return by how much the two differ: in the gross pair or in the net one, whichever is more."""
    production, consumption, net_production, net_consumption = (
        0 if theirs is None else abs(theirs - ours)
        for theirs, ours in zip(reported.quantities, stored.quantities, strict=True)
    )
    return int(max(production + consumption, net_production + net_consumption))


def _findings(mismatches: Iterable[_Mismatch], has_net: bool) -> Iterator[Finding]:
    """Make one finding of consecutive mismatches with the same group, kind and counts of points.

    They come sorted by group and time.
    """
    for _, of_group in groupby(mismatches, attrgetter("group")):
        remaining = deque(of_group)
        timeline = [
            (mismatch.period, (mismatch.kind, mismatch.reported.points, mismatch.stored.points))
            for mismatch in remaining
        ]
        for period, _ in join(timeline):
            run = [remaining.popleft()]
            while remaining and period.covers(remaining[0].period):
                run.append(remaining.popleft())
            yield _finding(period, run, has_net)


def _total_in_kwh(rows: Iterable[Sums], has_net: bool) -> Sums:
    """Add up the rows. A field is None if it is None in any of them."""
    by_field = zip(*rows, strict=True)
    total = Sums._make(None if None in values else sum(values) for values in by_field)
    if not has_net:
        total = total._replace(net_production=None, net_consumption=None)
    return total.in_kwh()


def _finding(period: Period, run: list[_Mismatch], has_net: bool) -> Finding:
    first = run[0]
    at_stake = sum(mismatch.wh_at_stake for mismatch in run) / 1000
    reported = _total_in_kwh((mismatch.reported for mismatch in run), has_net)
    stored = _total_in_kwh((mismatch.stored for mismatch in run), has_net)
    return Finding(
        first.kind,
        period,
        is_added=not first.group.is_subtracted,
        grid_operator=first.group.grid_operator,
        supplier=first.group.supplier or None,
        reported_points=first.reported.points,
        points=first.stored.points,
        reported_given=reported.production,
        reported_taken=reported.consumption,
        given=stored.production,
        taken=stored.consumption,
        at_stake=None if first.kind is FindingKind.NOT_COMPARED else at_stake,
        missing=stored.missing,
        estimated=stored.estimated,
        reported_net_given=reported.net_production,
        reported_net_taken=reported.net_consumption,
        net_given=stored.net_production,
        net_taken=stored.net_consumption,
    )
