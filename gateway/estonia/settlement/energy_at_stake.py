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

# Each pass reads the stored values once, for this many findings.
_FINDINGS_A_PASS = 200_000
# Findings are turned into arrays a batch at a time, since as objects they take far more memory.
_FINDINGS_A_BATCH = 10_000
_BATCHES_A_PASS = _FINDINGS_A_PASS // _FINDINGS_A_BATCH


def with_energy(scope: access.AreaScope, findings: Spool[Finding]) -> Iterator[Finding]:
    """Add to each finding its point's kWh in its period, and how many values are not measured.

    NOT_SUPPLIED gets none, since they would reveal the values of another BRP's point.
    """
    # This reads the findings a second time, a pass ahead of the loop below.
    totals = _totals_of(scope, filter(_has_energy, findings))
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


def _totals_of(scope: access.AreaScope, findings: Iterable[Finding]) -> Iterator[list[int]]:
    """Yield the row of `_sum_values` for each finding, in their order."""
    batches = _in_batches(findings)
    while of_pass := list(islice(batches, _BATCHES_A_PASS)):
        periods = PointPeriods.joined(*of_pass).in_whole_slots(days.STEP[scope.area.commodity])
        for row in _sum_values(scope, periods):
            yield row.tolist()


def _in_batches(findings: Iterable[Finding]) -> Iterator[PointPeriods]:
    pairs = ((str(finding.point), finding.period) for finding in findings)
    while batch := list(islice(pairs, _FINDINGS_A_BATCH)):
        yield PointPeriods.of(batch)


def _sum_values(scope: access.AreaScope, periods: PointPeriods) -> Array:
    """Return a row for each point period, which must be labelled with its position.

    The columns are production and consumption in Wh, and the missing and the estimated values.
    """
    estonia, area, _, period = scope
    totals = np.zeros((4, len(periods.points)), np.int64)  # By field and point period.
    with estonia.metering.reading() as connection:
        blocks = Blocks(connection, area.commodity)
        with_values = stored_days(blocks, period)  # Takes the snapshot before the check of access.
        summed = periods
        if not access.may_sum_all(scope):
            # At an earlier revision, only the values that the BRP may see today are counted.
            summed = access.visible(estonia, area, period, periods)
        point_indexes = summed.point_indexes(blocks)
        for day in with_values:
            for chunk in values_of(blocks, day, summed, point_indexes):
                positions = summed.labels[chunk.rows]
                matrices = chunk.production, chunk.consumption, chunk.has_value, chunk.is_estimated
                for total, by_row_and_slot in zip(totals, matrices, strict=True):
                    if by_row_and_slot is not None:
                        np.add.at(total, positions, by_row_and_slot.sum(axis=1, dtype=np.int64))
    production, consumption, found, estimated = totals
    expected = (periods.ends - periods.starts) // days.STEP[area.commodity]
    return np.column_stack([production, consumption, expected - found, estimated])
