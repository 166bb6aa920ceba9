"""The kWh at stake in the findings about a BRP's contracts."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from gateway.estonia.metering import access, days
from gateway.estonia.metering.packing import Array
from gateway.estonia.metering.point_periods import PointPeriods, stored_days, values_of
from gateway.model.reconciliation import Finding, FindingKind
from gateway.store.metering.blocks import Blocks
from gateway.store.spool import Spool

# Each pass reads the stored values once.
_FINDINGS_A_PASS = 200_000
_FINDINGS_A_BATCH = 10_000


def with_energy(scope: access.AreaScope, findings: Spool[Finding]) -> Iterator[Finding]:
    """Add kWh to each finding but NOT_SUPPLIED, where they would reveal another BRP's point."""
    passes = _passes(filter(_has_energy, findings), days.STEP[scope.area.commodity])
    totals = (row.tolist() for periods in passes for row in _totals(scope, periods))
    for finding in findings:
        if _has_energy(finding):
            production, consumption, missing, estimated = next(totals)
            finding = finding._replace(
                given=production / 1000,
                taken=consumption / 1000,
                at_stake=(production + consumption) / 1000,
                missing=missing,
                estimated=estimated,
            )
        yield finding


def _has_energy(finding: Finding) -> bool:
    return finding.kind is not FindingKind.NOT_SUPPLIED


def _passes(findings: Iterable[Finding], step: int) -> Iterator[PointPeriods]:
    pairs = ((str(each.point), each.period) for each in findings)
    batches = map(PointPeriods.of, iter(lambda: list(islice(pairs, _FINDINGS_A_BATCH)), []))
    while of_pass := list(islice(batches, _FINDINGS_A_PASS // _FINDINGS_A_BATCH)):
        yield PointPeriods.joined(*of_pass).in_whole_slots(step)


def _totals(scope: access.AreaScope, periods: PointPeriods) -> Array:
    """For each point period: production and consumption in Wh, missing and estimated values."""
    estonia, area, _, period = scope
    production, consumption, present, estimated = sums = np.zeros((4, len(periods.ends)), np.int64)
    with estonia.metering.reading() as connection:
        blocks = Blocks(connection, area.commodity)
        stored = stored_days(blocks, period)  # Takes the snapshot before the check of access.
        sums_all = access.may_sum_all(scope)
        summed = periods if sums_all else access.visible(estonia, area, period, periods)
        indexes = summed.point_indexes(blocks)
        for chunk in (each for day in stored for each in values_of(blocks, day, summed, indexes)):
            matrices = chunk.production, chunk.consumption, chunk.has_value, chunk.is_estimated
            for total, matrix in zip(sums, matrices, strict=True):
                if matrix is not None:
                    np.add.at(total, summed.labels[chunk.rows], matrix.sum(axis=1, dtype=np.int64))
    missing = (periods.ends - periods.starts) // days.STEP[area.commodity] - present
    return np.column_stack([production, consumption, missing, estimated])
