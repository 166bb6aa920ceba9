"""The handler of `gaps`: the periods in which values that the BRP is entitled to are missing."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gateway.estonia.metering import access, days
from gateway.estonia.metering.packing import POINT_GROUP_SIZE, Array, Channel, is_zero, unpack
from gateway.estonia.metering.point_periods import (
    PointPeriods,
    ValueMatrices,
    stored_days,
    values_of,
)
from gateway.estonia.source import Estonia
from gateway.model.balance import Area
from gateway.model.listing import Listing, Page
from gateway.model.metering import Gap, GapQuestion
from gateway.model.period import Period
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import period_of

_GAPS_A_BATCH = 10_000


def gaps(estonia: Estonia, area: Area, request: GapQuestion) -> Listing[Gap]:
    page = request.page
    revision, area_as_of = estonia.source.latest(area, request.period, page)
    scope = access.AreaScope(estonia, area, revision, request.period)
    entitled = access.entitled(scope, in_area_only=request.in_sums_only)
    expected = entitled.in_whole_slots(days.STEP[area.commodity])
    as_of = estonia.oldest_as_of(area, area_as_of)

    if page is None:
        missing = missing_parts(estonia, area, expected, request.period).union()
        return Listing(_as_gaps(missing), None, as_of, revision)
    with estonia.metering.reading() as connection:
        blocks = Blocks(connection, area.commodity)
        shown, total = _page_of_gaps(blocks, expected.union(), request.period, page)
    return Listing(_as_gaps(shown), page.among(total), as_of, revision)


def _page_of_gaps(
    blocks: Blocks, expected: PointPeriods, period: Period, page: Page
) -> tuple[PointPeriods, int]:
    """Return a page of gaps, and how many there are in all, which are counted but not kept.

    The expected rows are sorted and do not meet, so the list is one row's gaps after another's.
    """
    counts = np.zeros(len(expected.points), np.int64)  # By expected row.
    for found in _gaps_in(blocks, expected, period):
        counts += np.bincount(found.rows, minlength=len(counts))
    ends = counts.cumsum()
    starts = ends - counts
    total = int(counts.sum())
    if page.offset >= total:
        return expected.at(slice(0)), total
    rows = np.flatnonzero((counts > 0) & (ends > page.offset) & (starts < page.offset + page.size))
    on_page = expected.at(rows)
    of_these_rows = _as_periods(on_page, _gaps_in(blocks, on_page, period)).union()
    skipped = page.offset - int(starts[rows[0]])
    return of_these_rows.at(slice(skipped, skipped + page.size)), total


def _as_gaps(missing: PointPeriods) -> Iterator[Gap]:
    for first in range(0, len(missing.points), _GAPS_A_BATCH):
        batch = missing.at(slice(first, first + _GAPS_A_BATCH))
        periods = map(period_of, batch.starts.tolist(), batch.ends.tolist())
        yield from map(Gap, batch.eics, periods)


class Coverage(NamedTuple):
    """How many values the BRP is entitled to, and how many of them are missing."""

    expected: int
    missing: int
    # Whether any of its points has ever had a value.
    is_metered: bool


def coverage(estonia: Estonia, area: Area, entitled: PointPeriods, period: Period) -> Coverage:
    """Count the values of those parts of the entitled rows that lie in the period."""
    step = days.STEP[area.commodity]
    expected = entitled.cut_to(period).in_whole_slots(step)
    with estonia.metering.reading() as connection:
        blocks = Blocks(connection, area.commodity)
        missing = sum(_count_slots(found, step) for found in _gaps_in(blocks, expected, period))
        point_indexes = expected.point_indexes(blocks)
    return Coverage(
        expected=_count_slots(expected, step),
        missing=missing,
        is_metered=bool((point_indexes >= 0).any()),
    )


class _FoundGaps(NamedTuple):
    """Some gaps, each with the position of the expected row that it is a part of."""

    rows: Array
    starts: Array
    ends: Array


def _count_slots(periods: PointPeriods | _FoundGaps, step: int) -> int:
    return int((periods.ends - periods.starts).sum() // step)


def missing_parts(
    estonia: Estonia, area: Area, expected: PointPeriods, period: Period
) -> PointPeriods:
    """Return the parts of the expected rows that have no values, each labelled with its row."""
    with estonia.metering.reading() as connection:
        blocks = Blocks(connection, area.commodity)
        return _as_periods(expected, _gaps_in(blocks, expected, period))


def _as_periods(expected: PointPeriods, found: Iterable[_FoundGaps]) -> PointPeriods:
    rows, starts, ends = map(np.concatenate, zip(*found, strict=True))
    return PointPeriods(expected.points[rows], starts, ends, labels=rows)


def _gaps_in(blocks: Blocks, expected: PointPeriods, period: Period) -> Iterator[_FoundGaps]:
    """Yield the parts of the expected rows that have no values. A gap may span days.

    The days are read in order. There may be a gap before each run of values, and after the last.
    """
    # For each expected row: the end of its last run of values so far, or else its own start.
    covered_until = expected.starts.copy()
    point_indexes = expected.point_indexes(blocks)
    for day in stored_days(blocks, period):
        # Most points have the whole day, and the flags alone show that.
        is_full = _has_every_slot(blocks, day, point_indexes)
        is_in_day = (expected.starts < day.end) & (expected.ends > day.start)
        is_covered = is_full & is_in_day
        after_gap = np.flatnonzero(is_covered & (covered_until < day.start))
        yield _FoundGaps(after_gap, covered_until[after_gap], np.full(len(after_gap), day.start))
        covered_until[is_covered] = day.end

        others = np.where(is_in_day & ~is_full, point_indexes, -1)
        if others.max(initial=-1) < 0:
            continue
        for chunk in values_of(blocks, day, expected, others):
            rows, run_starts, run_ends = _runs_of_values(day, chunk)
            is_first_of_row = np.diff(rows, prepend=-1) != 0
            previous_run_ends = np.roll(run_ends, 1)
            gap_starts = np.where(is_first_of_row, covered_until[rows], previous_run_ends)
            is_gap = gap_starts < run_starts
            yield _FoundGaps(rows[is_gap], gap_starts[is_gap], run_starts[is_gap])
            np.maximum.at(covered_until, rows, run_ends)
    after_runs = np.flatnonzero(covered_until < expected.ends)
    yield _FoundGaps(after_runs, covered_until[after_runs], expected.ends[after_runs])


def _has_every_slot(blocks: Blocks, day: days.MeteringDay, point_indexes: Array) -> Array:
    """Mark the points of which one direction has a value in each slot. An index may be -1."""
    highest = int(point_indexes.max(initial=-1))
    lowest = int(point_indexes.min(where=point_indexes >= 0, initial=highest))
    last_group = highest // POINT_GROUP_SIZE
    # Axes: point group, row. The spare last group stays False, and is where the index -1 leads.
    is_full = np.zeros((last_group + 2, POINT_GROUP_SIZE), bool)
    full_groups = set()
    for group, packed in blocks.flags_of_day(
        day.ordinal, lowest // POINT_GROUP_SIZE, last_group, without_channel=Channel.NET
    ):
        if group in full_groups or is_zero(packed):
            continue
        flags = unpack(packed, day.slots)  # Axes: row, slot.
        if np.count_nonzero(flags) == flags.size:
            full_groups.add(group)
        else:
            is_full[group] |= flags.all(axis=1)
    is_full[list(full_groups)] = True
    marked: Array = is_full.ravel()[point_indexes]
    return marked


def _runs_of_values(day: days.MeteringDay, chunk: ValueMatrices) -> tuple[Array, Array, Array]:
    """Find each run of consecutive slots with values. Returns the runs' rows, starts and ends.

    The runs of one row are adjacent, and in order of time.
    """
    # Axes: row of the chunk, boundary between slots. True where a run starts or ends.
    is_edge = np.diff(chunk.has_value, prepend=False, append=False)
    chunk_rows, slots = np.nonzero(is_edge)
    edges = day.start + slots * day.step
    # The edges alternate: a start, and then its end.
    return chunk.rows[chunk_rows[::2]], edges[::2], edges[1::2]
