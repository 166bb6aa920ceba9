"""A file's values as arrays: from the fast decoder, or else through the tables' validation."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from gateway.estonia.metering import entry_validation, template
from gateway.estonia.metering.fast_decoder import (
    NO_TIME,
    ChannelValues,
    FastJsonDecoder,
    NeedsValidation,
    ValueBatch,
    periods_of,
    place_of,
    reading_micros,
)
from gateway.estonia.metering.json_entries import PointEntry
from gateway.estonia.metering.packing import (
    ESTIMATED,
    HAS_VOLUME,
    OWN_LENGTH,
    PRESENT,
    WHOLE_DAY,
    Channel,
)
from gateway.messages.files.import_context import ImportContext
from gateway.messages.formats import Format, json
from gateway.messages.formats.text import Source
from gateway.model.balance import Commodity
from gateway.model.metering import Reading, ReadingType, Resolution, Series

# Few enough for the decoded objects to stay in the processor's cache.
_PERIODS_A_BATCH = 1000


def batches(context: ImportContext, decoder: FastJsonDecoder) -> Iterator[ValueBatch]:
    """The file's values, which may be stored only if the intake then has no fault."""
    has_values = False
    with context.keeping_faults():
        if context.has_header:
            found = _of_valid(decoder.commodity, template.series(context))
        else:
            found = _of_entries(context, decoder)
        for batch in found:
            has_values = has_values or bool(batch.channels)
            yield batch
    if not has_values:
        entry_validation.refuse_if_unread(context)


def _of_entries(context: ImportContext, decoder: FastJsonDecoder) -> Iterator[ValueBatch]:
    for alike in _alike(_decoded(context, decoder)):
        whole = _quickly(decoder, alike)
        for batch in [whole] if whole else _one_by_one(context, decoder, alike):
            if decoder.commodity is Commodity.ELECTRICITY:
                _warn_if_hourly(context, batch)
            yield batch._replace(message=alike[0][0].message)


def _one_by_one(
    context: ImportContext, decoder: FastJsonDecoder, alike: list[tuple[PointEntry, Any]]
) -> Iterator[ValueBatch]:
    for entry, decoded in alike:
        if batch := _quickly(decoder, [(entry, decoded)]):
            yield batch
        else:
            yield from _of_valid(
                decoder.commodity, entry_validation.checked(context, _plain(entry))
            )


def _warn_if_hourly(context: ImportContext, batch: ValueBatch) -> None:
    """A list is of quarter-hours by the hub's definition, so unlike a table it is not refused."""
    hourly = set()
    for values in batch.channels.values():
        is_open = (values.flags & OWN_LENGTH) == 0
        counts = np.bincount(values.owners[is_open], minlength=len(batch.points))
        counts[values.owners[(values.places & 3) != 0]] = 0
        for owner in np.flatnonzero(counts >= template.FEWEST_HOURLY_ROWS):
            hourly.add(batch.points[owner])
    for point in sorted(hourly):
        complaint = f"of {point} is always on the hour; its values are stored as quarter-hours"
        context.warn_of("seems_hourly", None, complaint)


def _decoded(context: ImportContext, decoder: FastJsonDecoder) -> Iterator[tuple[PointEntry, Any]]:
    is_xml = context.form is not Format.JSON
    for entry in entry_validation.entries_of(context, decoder.decoded):
        yield entry, entry.content if entry.text else decoder.converted(entry.content, is_xml)


def _alike(entries: Iterable[tuple[PointEntry, Any]]) -> Iterator[list[tuple[PointEntry, Any]]]:
    held, size, kind = list[tuple[PointEntry, Any]](), 0, None
    for entry, decoded in entries:
        own_kind = type(decoded), entry.text is None, entry.message
        if held and (size >= _PERIODS_A_BATCH or own_kind != kind or decoded is None):
            yield held
            held, size = [], 0
        held.append((entry, decoded))
        kind = own_kind
        size += 1 + (len(periods_of(decoded)) if decoded else 0)
    if held:
        yield held


def _quickly(decoder: FastJsonDecoder, alike: list[tuple[PointEntry, Any]]) -> ValueBatch | None:
    if alike[0][1] is not None:
        with suppress(NeedsValidation):
            texts = [entry.text for entry, _ in alike if entry.text]
            return decoder.batch([decoded for _, decoded in alike], texts)
    return None


def _plain(entry: PointEntry) -> PointEntry:
    if entry.text is None:
        return entry
    source = Source(entry.text.encode(errors="replace"), "utf-8")
    return PointEntry(entry.number, json.decode(source).content)


def _of_valid(commodity: Commodity, found: Iterable[Series]) -> Iterator[ValueBatch]:
    held, size = [], 0
    for series in found:
        held.append(series)
        if (size := size + 1 + len(series.readings)) >= _PERIODS_A_BATCH:
            yield _batch(commodity, held)
            held, size = [], 0
    if held:
        yield _batch(commodity, held)


def _batch(commodity: Commodity, held: list[Series]) -> ValueBatch:
    rows, blanks = {channel: list[tuple[int | None, ...]]() for channel in Channel}, 0
    for owner, series in enumerate(held):
        for reading in series.readings:
            place, values = place_of(commodity, reading.start), list(_values(reading))
            blanks += not values
            for channel, value in values:
                rows[channel].append((owner, place, *value))
    channels = {
        each: ChannelValues(*np.array(own, np.int64).T) for each, own in rows.items() if own
    }
    return ValueBatch([each.point for each in held], channels, blanks)


def _values(reading: Reading) -> Iterator[tuple[Channel, tuple[int, int, int, int]]]:
    """Each channel's flags, amount, extra and reading time."""

    def micros(read_at: datetime | None) -> int:
        return reading_micros(known) if (known := read_at or reading.read_at) else NO_TIME

    flags = PRESENT
    if reading.resolution:
        flags |= WHOLE_DAY if reading.resolution is Resolution.DAY else OWN_LENGTH
    for channel, amount in (
        (Channel.PRODUCTION, reading.given),
        (Channel.CONSUMPTION, reading.taken),
    ):
        if amount:
            own = ESTIMATED * (amount.type is ReadingType.ESTIMATED)
            own |= HAS_VOLUME * (amount.m3 is not None)
            wh, litres = round(amount.kwh * 1000), round((amount.m3 or 0) * 1000)
            yield channel, (flags | own, wh, litres, micros(amount.read_at))
    if reading.net_given is not None and reading.net_taken is not None:
        pair = round(reading.net_given * 1000), round(reading.net_taken * 1000)
        yield Channel.NET, (flags, *pair, micros(reading.net_read_at))
