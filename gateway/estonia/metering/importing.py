"""Importing metering data, all or nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from tempfile import TemporaryFile

import numpy as np

from gateway.estonia.metering import received
from gateway.estonia.metering.batches import batches
from gateway.estonia.metering.fast_decoder import FastJsonDecoder, ValueBatch
from gateway.estonia.metering.merging import Merger
from gateway.estonia.metering.packing import is_zero, unpack
from gateway.estonia.metering.staging import ValueStaging
from gateway.estonia.source import Estonia
from gateway.messages.faults import General
from gateway.messages.files.import_context import ImportContext, Progress
from gateway.model.balance import Commodity
from gateway.model.problem import SetupError
from gateway.store.engine.database import Connection
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import to_micros


class ValueWriter:
    """Stages batches of values, and merges them into the store when full or finished."""

    def __init__(
        self,
        merger: Merger,
        staging: ValueStaging,
        estonia: Estonia,
        progress: Progress,
        received_by: str | None,
    ) -> None:
        self.connection, self.counts = merger.blocks.connection, merger.counts
        self.value_count = self._too_old = 0
        self._merger, self._staging = merger, staging
        self._first_day, self._progress = estonia.first_day_kept, progress
        self._received_by = received_by
        self._dropped = drop_expired(estonia, self.connection)
        self.counts["removed"] += self._dropped

    def add(self, batch: ValueBatch) -> None:
        self.counts["not_used"] += batch.empty_periods
        self.value_count += sum(len(each.slot_keys) for each in batch.channels.values())
        self._staging.add(batch)
        # Wait for the end of a feed message, since its creation time may follow its values.
        if self._staging.is_full and (not batch.message or batch.message.created is not None):
            self._flush()

    def _flush(self) -> None:
        changed_days = set()
        total, staged = self._staging.drain()
        for done, (day, point_group, incoming) in enumerate(staged, 1):
            if day.ordinal < self._first_day:
                self._too_old += (count := sum(values.size for values, _ in incoming.values()))
                self.counts["not_used"] += count
            else:
                if self._merger.merge(day, point_group, incoming):
                    changed_days.add(day.ordinal)
                if self._received_by:
                    received.record(self.connection, self._received_by, day, point_group, incoming)
            self._progress(done, total)
        self._merger.blocks.renew_versions(changed_days)

    def finish(self) -> list[tuple[str, str]]:
        """Store the values, and return each warning's rule and complaint."""
        self._flush()
        warnings = list(self._merger.warnings.texts(self._merger.blocks))
        too_old = f"is before {date.fromordinal(self._first_day)}, the first day that is kept, for"
        if self._too_old:
            warnings.append(("too_old", f"{too_old} {self._too_old} values"))
        if self._dropped:
            warnings.append(("dropped", f"{too_old} {self._dropped} stored values, now removed"))
        return warnings


def drop_expired(estonia: Estonia, connection: Connection) -> int:
    """Delete both commodities' days that are no longer kept, and return their number of values."""
    count, day = 0, estonia.first_day_kept
    for blocks in (Blocks(connection, each) for each in Commodity):
        all_flags = (each for each in blocks.flags_before(day) if not is_zero(each))
        count += sum(int(np.count_nonzero(unpack(each, 1))) for each in all_flags)
        estonia.metering_retention.log_dropped(blocks.reports_before(day), "days of reports")
        blocks.drop_before(day)
    return count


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
            blocks, now = Blocks(connection, commodity), to_micros(estonia.clock())
            staging = ValueStaging(blocks, file, now)
            yield ValueWriter(Merger(blocks, now), staging, estonia, progress, received_by)
    except OSError as error:
        raise SetupError(f"Metering data could not be staged in TMPDIR: {error}") from error


def load(estonia: Estonia, context: ImportContext) -> None:
    commodity = context.options.setdefault("commodity", Commodity.ELECTRICITY)
    brp = estonia.hub_party or received.only_party(estonia)
    with writing(estonia, commodity, context.progress, brp) as writer:
        for batch in batches(context, FastJsonDecoder(context.register, commodity)):
            writer.add(batch)
        context.raise_faults()
        if not writer.value_count and not context.warnings:
            context.warn(General.SYNTAX.fault("holds no values").at(""))
        for rule, complaint in writer.finish():
            context.warn_of(rule, None, complaint)
    context.counts.update(writer.counts)
