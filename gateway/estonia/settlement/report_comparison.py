"""Compares Elering's balance management report with the area's own sums."""

from collections import deque
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from gateway.estonia.metering.access import AreaScope
from gateway.estonia.settlement import present, report_file
from gateway.estonia.settlement.file_mapping import FileMapping
from gateway.estonia.settlement.members import Group
from gateway.estonia.settlement.period_sums import PeriodSums, period_sums
from gateway.estonia.settlement.report_file import Report, Reported
from gateway.estonia.settlement.sums import Sums
from gateway.messages.faults import General
from gateway.messages.files.file_validator import FileValidator
from gateway.model.balance import Commodity
from gateway.model.calendar import in_words
from gateway.model.period import Period, join, union
from gateway.model.reconciliation import Finding, FindingKind
from gateway.store.spool import Spool


class _Difference(NamedTuple):
    """A group's period in which the report disagrees, or cannot be compared."""

    group: Group
    kind: FindingKind
    period: Period
    reported: Sums
    stored: Sums
    wh_at_stake: int


class _Comparison:
    """Compares the report's rows in the requested period, and counts what it leaves out."""

    def __init__(self, report: Report, commodity: Commodity, period: Period) -> None:
        self._report, self._period = report, period
        self._period_at = partial(report_file.period_at, commodity, report.resolution)
        self._starts, self._sides = dict[datetime, None](), set[bool]()
        self._count, self._incomplete, self.has_net = 0, 0, False
        for each in self._rows():
            self._starts[each.start], self._count = None, self._count + 1
            self._sides.add(each.group.is_subtracted)
            self.has_net |= (each.sums.net_production, each.sums.net_consumption) != (None, None)
        self.covered = union(map(self._period_at, self._starts))

    def _rows(self) -> Iterator[Reported]:
        return (each for each in self._report.rows if self._period.contains(each.start))

    def differences(self, sums: Iterable[PeriodSums]) -> Iterator[_Difference]:
        by_start = groupby(self._rows(), attrgetter("start"))
        for periods in sums:
            for n, start in enumerate(periods.starts):
                if start in self._starts:
                    _, rows = next(by_start)
                    reported = {each.group: each.sums for each in rows}
                    stored = self._by_group(periods, n)
                    self._incomplete += sum(bool(each.missing) for each in stored.values())
                    yield from _differences(self._period_at(start), reported, stored)

    def _by_group(self, periods: PeriodSums, n: int) -> dict[Group, Sums]:
        """The sums of the nth period, for the sides that the report has: added or subtracted."""
        sums = map(Sums, *(each[:, n].tolist() for each in periods.sums))
        pairs = zip(periods.groups, sums, strict=True)
        return {group: each for group, each in pairs if group.is_subtracted in self._sides}

    def notes(self) -> Iterator[str]:
        if lacking := self._period.subtract(self.covered):
            later = ", and later" * (len(lacking) > 1)
            yield f"The report has nothing {in_words(lacking[0])}{later}."
        if len(self._sides) < 2:
            yield f"It has no {'added' if True in self._sides else 'subtracted'} points to compare."
        if self._incomplete:
            yield f"Quantities are not compared in {self._incomplete} rows that lack a value here."
        if outside := len(self._report.rows) - self._count:
            yield f"{outside} of its rows are outside the period that is asked for."
        yield from self._report.notes


def compare(
    scope: AreaScope, file: FileValidator, mapping: FileMapping
) -> tuple[Spool[Finding], list[str]]:
    """Return the findings, and notes on what was not compared."""
    report = report_file.read(file, mapping, scope.area.commodity, scope.period)
    comparison = _Comparison(report, scope.area.commodity, scope.period)
    if not (covered := comparison.covered):
        raise General.SYNTAX.fault("has no row in the period that is asked for").refusal()
    scope = scope._replace(period=Period(covered[0].start, covered[-1].end))
    with present.reading(scope) as state:
        # Without the stored report, which would only agree with itself.
        sums = period_sums(state, scope.area.commodity, scope.period, report.resolution, False)
        in_order = Spool(comparison.differences(sums), key=attrgetter("group", "period.start"))
    return Spool(_findings(in_order, comparison.has_net)), list(comparison.notes())


def _differences(
    period: Period, in_report: dict[Group, Sums], in_store: dict[Group, Sums]
) -> Iterator[_Difference]:
    for group in in_report.keys() | in_store.keys():
        reported, stored = in_report.get(group, Sums()), in_store.get(group, Sums())
        off = Sums(*(0 if a is None else abs(a - b) for a, b in zip(reported, stored, strict=True)))
        at_stake = max(off.production + off.consumption, off.net_production + off.net_consumption)
        if off.points:
            kind = FindingKind.OTHER_COUNT
        elif stored.missing:
            kind = FindingKind.NOT_COMPARED
        elif at_stake:
            kind = FindingKind.OTHER_QUANTITY
        else:
            continue
        yield _Difference(group, kind, period, reported, stored, 0 if stored.missing else at_stake)


def _findings(differences: Iterable[_Difference], has_net: bool) -> Iterator[Finding]:
    """Join consecutive differences of one kind and count. They come sorted by group and time."""
    for _, of_group in groupby(differences, attrgetter("group")):
        left = deque(of_group)
        keyed = [(e.period, (e.kind, e.reported.points, e.stored.points)) for e in left]
        for period, _ in join(keyed):
            run = [left.popleft()]
            while left and period.covers(left[0].period):
                run.append(left.popleft())
            yield _finding(period, run, has_net)


def _finding(period: Period, run: list[_Difference], has_net: bool) -> Finding:
    def total(rows: Iterable[Sums]) -> Sums:
        kwh = Sums(*(None if None in e else sum(e) for e in zip(*rows, strict=True))).in_kwh()
        return kwh if has_net else kwh._replace(net_production=None, net_consumption=None)

    first, at_stake = run[0], sum(each.wh_at_stake for each in run) / 1000
    reported, stored = total(each.reported for each in run), total(each.stored for each in run)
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
