"""Comparing Elering's balance management report with the area's own sums."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

from gateway.estonia.metering.packing import Array
from gateway.estonia.settlement import report_file
from gateway.estonia.settlement.energy import PeriodSums, summed
from gateway.estonia.settlement.file_mapping import FileMapping
from gateway.estonia.settlement.report_file import Report, Reported
from gateway.estonia.settlement.sums import ESTIMATES, MEASURES, MISSING, POINTS, Group
from gateway.estonia.source import Estonia
from gateway.messages.faults import General
from gateway.messages.files.file_validator import FileValidator
from gateway.model.balance import Area, Commodity
from gateway.model.calendar import in_words
from gateway.model.period import Period, join, union
from gateway.model.reconciliation import Finding, FindingKind
from gateway.store.spool import Spool

_NOTHING = [0] * len(MEASURES)


class _Difference(NamedTuple):
    """A group's period in which the report disagrees, or is not compared. Energy is in Wh."""

    group: Group
    kind: FindingKind
    period: Period
    reported_points: int
    points: int
    # In, out, net in and net out.
    reported: tuple[int | None, ...]
    stored: list[int]
    at_stake: int
    missing: int
    estimated: int

    @property
    def likeness(self) -> tuple[FindingKind, int, int]:
        return self.kind, self.reported_points, self.points


class _Comparison:
    """The report's rows in the period that is asked for."""

    def __init__(self, report: Report, commodity: Commodity, period: Period) -> None:
        self._report, self._period = report, period
        self._period_at = partial(report_file.period_at, commodity, report.resolution)
        self._starts, self._sides = dict[datetime, None](), set[bool]()
        self._count, self._incomplete, self.has_net = 0, 0, False
        for each in self._rows():
            self._starts[each.start], self._count = None, self._count + 1
            self._sides.add(each.group.is_subtracted)
            self.has_net = self.has_net or each.quantities[2:] != (None, None)
        self.covered = union(map(self._period_at, self._starts))

    def _rows(self) -> Iterator[Reported]:
        return (each for each in self._report.rows if self._period.contains(each.start))

    def differences(self, sums: Iterable[PeriodSums]) -> Iterator[_Difference]:
        reported = groupby(self._rows(), attrgetter("start"))
        for rows in sums:
            for n, start in enumerate(rows.starts):
                if start in self._starts:
                    theirs = {each.group: each for each in next(reported)[1]}
                    ours = _of_sides(rows.groups, rows.sums[..., n], self._sides)
                    self._incomplete += sum(bool(each[MISSING]) for each in ours.values())
                    yield from _differences(self._period_at(start), theirs, ours)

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
    estonia: Estonia,
    area: Area,
    number: int,
    period: Period,
    file: FileValidator,
    mapping: FileMapping,
) -> tuple[Spool[Finding], list[str]]:
    """The findings, and notes on what was not compared."""
    report = report_file.read(file, mapping, area.commodity, period)
    comparison = _Comparison(report, area.commodity, period)
    if not (covered := comparison.covered):
        raise General.SYNTAX.fault("has no row in the period that is asked for").refusal()
    sums = summed(
        estonia, area, number, Period(covered[0].start, covered[-1].end), report.resolution
    )
    in_order = Spool(comparison.differences(sums), key=attrgetter("group", "period.start"))
    return Spool(_findings(in_order, comparison.has_net)), list(comparison.notes())


def _of_sides(groups: list[Group], sums: Array, sides: set[bool]) -> dict[Group, list[int]]:
    by_group = zip(groups, sums.T.tolist(), strict=True)
    return {group: own for group, own in by_group if group.is_subtracted in sides}


def _differences(
    period: Period, theirs: dict[Group, Reported], ours: dict[Group, list[int]]
) -> Iterator[_Difference]:
    for group in theirs.keys() | ours.keys():
        row, sums = theirs.get(group), ours.get(group, _NOTHING)
        points, reported = (row.points, row.quantities) if row else (0, (0, 0, 0, 0))
        stored = sums[:MISSING]
        off = [0 if a is None else abs(a - b) for a, b in zip(reported, stored, strict=True)]
        at_stake = 0 if sums[MISSING] else max(sum(off[:2]), sum(off[2:]))
        if points != sums[POINTS]:
            kind = FindingKind.OTHER_COUNT
        elif sums[MISSING]:
            kind = FindingKind.NOT_COMPARED
        elif at_stake:
            kind = FindingKind.OTHER_QUANTITY
        else:
            continue
        quantities = reported, stored
        yield _Difference(
            group,
            kind,
            period,
            points,
            sums[POINTS],
            *quantities,
            at_stake,
            sums[MISSING],
            sums[ESTIMATES],
        )


def _findings(differences: Iterable[_Difference], has_net: bool) -> Iterator[Finding]:
    """Join each group's consecutive differences of one kind. They come by group and time."""
    for _, of_group in groupby(differences, attrgetter("group")):
        own = deque(of_group)
        for period, _ in join((each.period, each.likeness) for each in own):
            run = [own.popleft()]
            while own and period.covers(own[0].period):
                run.append(own.popleft())
            yield _finding(period, run, has_net)


def _finding(period: Period, run: list[_Difference], has_net: bool) -> Finding:
    def kwh(rows: Iterable[Sequence[Any]]) -> list[float | None]:
        totals = [None if None in each else sum(each) / 1000 for each in zip(*rows, strict=True)]
        return totals if has_net else [*totals[:2], None, None]

    first, at_stake = run[0], sum(each.at_stake for each in run) / 1000
    reported_in, reported_out, reported_net_in, reported_net_out = kwh(e.reported for e in run)
    stored_in, stored_out, net_in, net_out = kwh(each.stored for each in run)
    return Finding(
        first.kind,
        period,
        is_added=not first.group.is_subtracted,
        grid_operator=first.group.grid_operator,
        supplier=first.group.supplier or None,
        reported_points=first.reported_points,
        points=first.points,
        reported_given=reported_in,
        reported_taken=reported_out,
        given=stored_in,
        taken=stored_out,
        at_stake=None if first.kind is FindingKind.NOT_COMPARED else at_stake,
        missing=sum(each.missing for each in run),
        estimated=sum(each.estimated for each in run),
        reported_net_given=reported_net_in,
        reported_net_taken=reported_net_out,
        net_given=net_in,
        net_taken=net_out,
    )
