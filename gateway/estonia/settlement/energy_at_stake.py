"""The kWh at stake in the findings about a BRP's contracts."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from gateway.estonia.metering import access, days
from gateway.estonia.metering.packing import Array
from gateway.estonia.metering.point_periods import PointPeriods, values_of
from gateway.estonia.source import Estonia
from gateway.model.balance import Area
from gateway.model.period import Period
from gateway.model.reconciliation import Finding, FindingKind
from gateway.store.metering.blocks import Blocks
from gateway.store.spool import Spool

# Each pass reads the stored values once.
_FINDINGS_A_PASS = 200_000
_FINDINGS_A_BATCH = 10_000


def with_energy(
    estonia: Estonia, area: Area, number: int, period: Period, findings: Spool[Finding]
) -> Iterator[Finding]:
    """Add kWh to each finding but NOT_SUPPLIED, where they would reveal another BRP's point."""
    totals = (
        row.tolist()
        for members in _passes(filter(_has_energy, findings), days.STEP[area.commodity])
        for row in _sums(estonia, area, number, period, members)
    )
    for finding in findings:
        if _has_energy(finding):
            given, taken, missing, estimated = next(totals)
            finding = finding._replace(
                given=given / 1000,
                taken=taken / 1000,
                at_stake=(given + taken) / 1000,
                missing=missing,
                estimated=estimated,
            )
        yield finding


def _has_energy(finding: Finding) -> bool:
    return finding.kind is not FindingKind.NOT_SUPPLIED


def _passes(findings: Iterable[Finding], step: int) -> Iterator[PointPeriods]:
    stretches = ((str(each.point), each.period) for each in findings)
    batches = map(PointPeriods.of, iter(lambda: list(islice(stretches, _FINDINGS_A_BATCH)), []))
    while some := list(islice(batches, _FINDINGS_A_PASS // _FINDINGS_A_BATCH)):
        yield PointPeriods.joined(*some).in_whole_periods(step)


def _sums(
    estonia: Estonia, area: Area, number: int, period: Period, members: PointPeriods
) -> Array:
    """For each member: Wh in, Wh out, missing values and estimated values."""
    given, taken, present, estimated = sums = np.zeros((4, len(members.points)), np.int64)
    with estonia.metering.reading() as connection:
        blocks = Blocks(connection, area.commodity)
        ordinals = blocks.stamps(*days.ordinals(area.commodity, period))
        is_whole = access.may_sum_all(estonia, area, number, period)
        summed = members if is_whole else access.visible(estonia, area, period, members)
        seats = summed.seats(blocks)
        for ordinal in ordinals:
            for chunk in values_of(blocks, days.numbered(area.commodity, ordinal), summed, seats):
                matrices = chunk.given, chunk.taken, chunk.is_covered, chunk.is_estimated
                for total, matrix in zip(sums, matrices, strict=True):
                    if matrix is not None:
                        labels = summed.labels[chunk.members]
                        np.add.at(total, labels, matrix.sum(axis=1, dtype=np.int64))
    step = days.STEP[area.commodity]
    missing = (members.ends - members.starts) // step - present
    return np.column_stack([given, taken, missing, estimated])
