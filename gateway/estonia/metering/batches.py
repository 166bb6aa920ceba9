"""Reads a file's values into arrays, by the fast decoder or else the ordinary validator."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gateway.estonia.metering import days, entry_validation, template
from gateway.estonia.metering.fast_decoder import (
    NO_TIME,
    ChannelValues,
    FastJsonDecoder,
    NeedsValidation,
    ValueBatch,
    periods_of,
    reading_micros,
)
from gateway.estonia.metering.json_entries import PointEntry
from gateway.estonia.metering.packing import Channel, Flag
from gateway.messages.files.import_context import ImportContext
from gateway.messages.formats import Format, json
from gateway.messages.formats.text import Source
from gateway.model.balance import Commodity
from gateway.model.metering import Reading, ReadingType, Resolution, Series

# Few enough for the decoded objects to stay in the processor's cache.
_PERIODS_A_BATCH = 1000


class _Decoded(NamedTuple):
    entry: PointEntry
    struct: Any  # None if the fast decoder declined the entry.


def batches(context: ImportContext, decoder: FastJsonDecoder) -> Iterator[ValueBatch]:
    """Yield the file's values. Store them only if the context ends with no fault."""
    has_values = False
    with context.with_earlier_faults():
        if context.has_header:
            source = _of_series(decoder.commodity, template.series(context))
        else:
            source = _of_entries(context, decoder)
        for batch in source:
            has_values = has_values or bool(batch.channels)
            yield batch
    if not has_values:
        entry_validation.refuse_if_unread(context)


def _of_entries(context: ImportContext, decoder: FastJsonDecoder) -> Iterator[ValueBatch]:
    for run in _decoded_runs(context, decoder):
        whole = _fast_batch(decoder, run)
        for batch in [whole] if whole else _one_by_one(context, decoder, run):
            if decoder.commodity is Commodity.ELECTRICITY:
                _warn_if_hourly(context, batch)
            yield batch._replace(message=run[0].entry.message)


def _decoded_runs(context: ImportContext, decoder: FastJsonDecoder) -> Iterator[list[_Decoded]]:
    """Group consecutive entries of one type and feed message into runs of a batch's size."""
    run, size, run_kind, is_xml = list[_Decoded](), 0, None, context.form is not Format.JSON
    for entry in entry_validation.entries_of(context, decoder.decode):
        struct = entry.content if entry.text else decoder.convert(entry.content, is_xml)
        if struct is None and decoder.learn(
            entry.content, partial(entry_validation.pass_over, context)
        ):
            struct = decoder.convert(entry.content, is_xml)
        kind = type(struct), entry.text is None, entry.message
        if run and (size >= _PERIODS_A_BATCH or kind != run_kind or struct is None):
            yield run
            run, size = [], 0
        run.append(_Decoded(entry, struct))
        run_kind = kind
        size += 1 + (len(periods_of(struct)) if struct else 0)
    if run:
        yield run


def _fast_batch(decoder: FastJsonDecoder, run: list[_Decoded]) -> ValueBatch | None:
    if run[0].struct is not None:
        with suppress(NeedsValidation):
            texts = [each.entry.text for each in run if each.entry.text]
            return decoder.batch([each.struct for each in run], texts)
    return None


def _one_by_one(
    context: ImportContext, decoder: FastJsonDecoder, run: list[_Decoded]
) -> Iterator[ValueBatch]:
    for each in run:
        if batch := _fast_batch(decoder, [each]):
            yield batch
            continue
        if (entry := each.entry).text is not None:  # The validator needs a plain dict.
            source = Source(entry.text.encode(errors="replace"), "utf-8")
            entry = PointEntry(entry.number, json.decode(source).content)
        yield from _of_series(decoder.commodity, entry_validation.validated(context, entry))


def _warn_if_hourly(context: ImportContext, batch: ValueBatch) -> None:
    """Warn, but do not refuse as with a table: the hub defines a list as quarter-hours."""
    hourly = set()
    for values in batch.channels.values():
        is_unstated = (values.flags & Flag.RESOLUTION_STATED) == 0
        counts = np.bincount(values.positions[is_unstated], minlength=len(batch.points))
        counts[values.positions[(values.slot_keys & 3) != 0]] = 0
        hourly |= {batch.points[n] for n in np.flatnonzero(counts >= template.FEWEST_HOURLY_ROWS)}
    for point in sorted(hourly):
        complaint = f"of {point} is always on the hour; its values are stored as quarter-hours"
        context.warn_of("seems_hourly", None, complaint)


def _of_series(commodity: Commodity, valid: Iterable[Series]) -> Iterator[ValueBatch]:
    pending, size = [], 0
    for series in valid:
        pending.append(series)
        if (size := size + 1 + len(series.readings)) >= _PERIODS_A_BATCH:
            yield _batch(commodity, pending)
            pending, size = [], 0
    if pending:
        yield _batch(commodity, pending)


def _batch(commodity: Commodity, valid: list[Series]) -> ValueBatch:
    rows, empty_periods = {channel: list[tuple[int | None, ...]]() for channel in Channel}, 0
    for position, series in enumerate(valid):
        for reading in series.readings:
            slot_key, values = days.slot_key(commodity, reading.start), list(_values(reading))
            empty_periods += not values
            for channel, value in values:
                rows[channel].append((position, slot_key, *value))
    channels = {key: ChannelValues(*np.array(rows[key], np.int64).T) for key in rows if rows[key]}
    return ValueBatch([each.point for each in valid], channels, empty_periods)


def _values(reading: Reading) -> Iterator[tuple[Channel, tuple[int, int, int, int]]]:
    """Each channel's flags, Wh, litres or net consumption, and reading time."""

    def micros(read_at: datetime | None) -> int:
        return reading_micros(known) if (known := read_at or reading.read_at) else NO_TIME

    common = Flag.PRESENT
    if reading.resolution:
        common |= Flag.WHOLE_DAY if reading.resolution is Resolution.DAY else Flag.RESOLUTION_STATED
    amounts = (Channel.PRODUCTION, reading.given), (Channel.CONSUMPTION, reading.taken)
    for channel, amount in amounts:
        if amount:
            flags = common | Flag.ESTIMATED * (amount.type is ReadingType.ESTIMATED)
            flags |= Flag.HAS_VOLUME * (amount.m3 is not None)
            wh, litres = round(amount.kwh * 1000), round((amount.m3 or 0) * 1000)
            yield channel, (flags, wh, litres, micros(amount.read_at))
    if reading.net_given is not None and reading.net_taken is not None:
        pair = round(reading.net_given * 1000), round(reading.net_taken * 1000)
        yield Channel.NET, (common, *pair, micros(reading.net_read_at))
