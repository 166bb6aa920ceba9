"""Imports metering data, all or nothing.

A file is read into batches of arrays (batches.py), which are sorted by block (staging.py) and then
merged into the stored blocks (merging.py).
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from tempfile import TemporaryFile

import numpy as np

from gateway.estonia.metering import received
from gateway.estonia.metering.batches import read_batches
from gateway.estonia.metering.fast_decoder import FastJsonDecoder
from gateway.estonia.metering.merging import Merger
from gateway.estonia.metering.packing import is_zero, unpack
from gateway.estonia.metering.staging import ValueStaging
from gateway.estonia.metering.value_batch import ValueBatch
from gateway.estonia.source import Estonia
from gateway.messages.faults import General
from gateway.messages.files.import_context import ImportContext, Progress
from gateway.model.balance import Commodity
from gateway.model.problem import SetupError
from gateway.store.engine.database import Connection
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import to_micros


def load(estonia: Estonia, context: ImportContext) -> None:
    """Import a file, or raise its faults and store nothing."""
    commodity = context.options.setdefault("commodity", Commodity.ELECTRICITY)
    decoder = FastJsonDecoder(context.register, commodity)
    load_batches(estonia, context, read_batches(context, decoder))


def load_batches(estonia: Estonia, context: ImportContext, batches: Iterable[ValueBatch]) -> None:
    """Store the values of a file as they are read, unless the context ends with a fault."""
    commodity = context.options["commodity"]
    # In a gateway that serves one BRP alone, an imported value counts as received by that BRP.
    brp = estonia.hub_party or received.only_party(estonia)
    with writing(estonia, commodity, context.progress, received_by=brp) as writer:
        for batch in batches:
            writer.add(batch)
        context.raise_faults()
        if not writer.value_count and not context.warnings:
            context.warn(General.SYNTAX.fault("holds no values").at(""))
        for rule, complaint in writer.finish():
            context.warn_of(rule, row=None, complaint=complaint)
    context.counts.update(writer.counts)


class ValueWriter:
    """Stages batches of values, and merges them into the store when full or finished.

    It begins by dropping the stored days that are no longer kept.
    """

    def __init__(
        self,
        estonia: Estonia,
        merger: Merger,
        staging: ValueStaging,
        progress: Progress,
        received_by: str | None,
    ) -> None:
        self.connection = merger.blocks.connection
        self.counts = merger.counts
        self.value_count = 0
        self._merger = merger
        self._staging = staging
        self._progress = progress
        self._received_by = received_by
        self._first_day_kept = estonia.first_day_kept
        self._too_old_count = 0
        self._dropped_count = drop_expired(estonia, self.connection)
        self.counts["removed"] += self._dropped_count

    def add(self, batch: ValueBatch) -> None:
        self.counts["not_used"] += batch.empty_periods
        self.value_count += batch.value_count
        self._staging.add(batch)
        # Wait for the end of a feed message, since its creation time may follow its values.
        is_mid_message = batch.message is not None and batch.message.created is None
        if self._staging.is_full and not is_mid_message:
            self._flush()

    def _flush(self) -> None:
        """Merge all staged values into the store."""
        changed_days = set()
        total, staged = self._staging.drain()
        for done, (day, point_group, incoming) in enumerate(staged, start=1):
            if day.ordinal < self._first_day_kept:
                count = sum(each.values.size for each in incoming.values())
                self._too_old_count += count
                self.counts["not_used"] += count
            else:
                has_changed = self._merger.merge(day, point_group, incoming)
                if has_changed:
                    changed_days.add(day.ordinal)
                if self._received_by:
                    received.record(self.connection, self._received_by, day, point_group, incoming)
            self._progress(done, total)
        self._merger.blocks.renew_versions(changed_days)

    def finish(self) -> list[tuple[str, str]]:
        """Store the values, and return each warning's rule name and complaint."""
        self._flush()
        warnings = list(self._merger.warnings.complaints(self._merger.blocks))
        first_day = date.fromordinal(self._first_day_kept)
        too_old = f"is before {first_day}, the first day that is kept, for"
        if self._too_old_count:
            warnings.append(("too_old", f"{too_old} {self._too_old_count} values"))
        if self._dropped_count:
            complaint = f"{too_old} {self._dropped_count} stored values, now removed"
            warnings.append(("dropped", complaint))
        return warnings


@contextmanager
def writing(
    estonia: Estonia,
    commodity: Commodity,
    progress: Progress = lambda done, total: None,
    received_by: str | None = None,
) -> Iterator[ValueWriter]:
    """Open an import's transaction, and drop the days that are no longer kept.

    `received_by` is the BRP that may see these values whatever its area.
    """
    try:
        with estonia.metering.writing() as connection, TemporaryFile() as file:
            blocks = Blocks(connection, commodity)
            now = to_micros(estonia.clock())
            yield ValueWriter(
                estonia,
                merger=Merger(blocks, now),
                staging=ValueStaging(blocks, file, now),
                progress=progress,
                received_by=received_by,
            )
    except OSError as error:
        raise SetupError(f"Metering data could not be staged in TMPDIR: {error}") from error


def drop_expired(estonia: Estonia, connection: Connection) -> int:
    """Delete both commodities' days that are no longer kept, and return their number of values."""
    first_day_kept = estonia.first_day_kept
    value_count = 0
    for commodity in Commodity:
        blocks = Blocks(connection, commodity)
        for flags in blocks.flags_before(first_day_kept):
            if not is_zero(flags):
                value_count += int(np.count_nonzero(unpack(flags, columns=1)))
        report_days = blocks.count_reports_before(first_day_kept)
        estonia.metering_retention.log_dropped(report_days, "days of reports")
        blocks.drop_before(first_day_kept)
    return value_count
