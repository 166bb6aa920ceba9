"""Reads a file's values into arrays, by the fast decoder or else the ordinary validator."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gateway.estonia.metering import days, entry_validation, template
from gateway.estonia.metering.entry_structs import periods_of
from gateway.estonia.metering.fast_decoder import FastJsonDecoder, NeedsValidation
from gateway.estonia.metering.json_entries import PointEntry
from gateway.estonia.metering.packing import Channel, Flag
from gateway.estonia.metering.search_reply import SearchReply
from gateway.estonia.metering.value_batch import NO_TIME, ChannelValues, ValueBatch, reading_micros
from gateway.messages.files.import_context import ImportContext
from gateway.messages.formats import Format, json
from gateway.messages.formats.text import Source
from gateway.model.balance import Commodity
from gateway.model.metering import Reading, ReadingType, Resolution, Series

# Few enough for the decoded objects to stay in the processor's cache.
_PERIODS_A_BATCH = 1000
# The lowest two bits of an electricity slot key say which quarter of its hour the slot is.
_QUARTER_BITS = 0b11


class _DecodedEntry(NamedTuple):
    entry: PointEntry
    struct: Any  # None if the fast decoder declined the entry.


def read_batches(
    context: ImportContext, decoder: FastJsonDecoder, reply: SearchReply | None = None
) -> Iterator[ValueBatch]:
    """Yield the file's values. The caller may store them only if the context ends with no fault.

    `reply` is as for `json_entries.read`.
    """
    has_values = False
    with context.with_earlier_faults():
        if context.has_header:  # CSV or XLSX.
            batches = _batches_of_series(decoder.commodity, template.read_series(context))
        else:
            batches = _batches_of_entries(context, decoder, reply)
        for batch in batches:
            if batch.channels:
                has_values = True
            yield batch
    if not has_values:
        entry_validation.refuse_if_unknown_attributes(context)


def _batches_of_entries(
    context: ImportContext, decoder: FastJsonDecoder, reply: SearchReply | None
) -> Iterator[ValueBatch]:
    """Yield the values of a JSON or XML file, a group of entries at a time where possible."""
    for group in _grouped(_decoded_entries(context, decoder, reply)):
        message = group[0].entry.message
        whole = _fast_batch(decoder, group)
        batches = [whole] if whole else _batches_entry_by_entry(context, decoder, group)
        for batch in batches:
            if decoder.commodity is Commodity.ELECTRICITY:
                _warn_if_hourly(context, batch)
            yield batch._replace(message=message)


def _decoded_entries(
    context: ImportContext, decoder: FastJsonDecoder, reply: SearchReply | None
) -> Iterator[_DecodedEntry]:
    is_xml = context.form is not Format.JSON
    may_ignore = partial(entry_validation.try_to_ignore, context)
    for entry in entry_validation.read_entries(context, decoder.decode, reply):
        struct = entry.content if entry.text else decoder.convert(entry.content, is_xml)
        if struct is None and decoder.ignore_unknown_attributes(entry.content, may_ignore):
            struct = decoder.convert(entry.content, is_xml)
        yield _DecodedEntry(entry, struct)


def _grouped(entries: Iterable[_DecodedEntry]) -> Iterator[list[_DecodedEntry]]:
    """Group consecutive entries of one type and feed message, up to a batch's size.

    An entry that the fast decoder declined is a group by itself.
    """
    group: list[_DecodedEntry] = []
    group_kind = None
    size = 0
    for decoded in entries:
        entry, struct = decoded
        kind = (type(struct), entry.text is None, entry.message)
        if group and (size >= _PERIODS_A_BATCH or kind != group_kind or struct is None):
            yield group
            group = []
            size = 0
        group.append(decoded)
        group_kind = kind
        if struct is not None:
            size += 1 + len(periods_of(struct))  # An entry with no periods also takes room.
    if group:
        yield group


def _fast_batch(decoder: FastJsonDecoder, group: list[_DecodedEntry]) -> ValueBatch | None:
    """Return the group's values, or None if any of its entries needs the ordinary validator."""
    if group[0].struct is None:
        return None
    structs = [decoded.struct for decoded in group]
    texts = [decoded.entry.text for decoded in group if decoded.entry.text]
    try:
        return decoder.batch(structs, texts)
    except NeedsValidation:
        return None


def _batches_entry_by_entry(
    context: ImportContext, decoder: FastJsonDecoder, group: list[_DecodedEntry]
) -> Iterator[ValueBatch]:
    """Read each entry alone, so that only those which need it go to the slow validator."""
    for decoded in group:
        if batch := _fast_batch(decoder, [decoded]):
            yield batch
            continue
        entry = decoded.entry
        if entry.text is not None:  # Its content is a struct, and the validator needs a dict.
            source = Source(entry.text.encode(errors="replace"), "utf-8")
            entry = PointEntry(entry.number, json.decode(source).content)
        yield from _batches_of_series(decoder.commodity, entry_validation.validated(context, entry))


def _warn_if_hourly(context: ImportContext, batch: ValueBatch) -> None:
    """Warn of each point whose many values all start on the hour, with no resolution stated.

    CSV or XLSX is refused for this. JSON and XML are not: the hub defines them as quarter-hours.
    """
    hourly_points = set()
    for values in batch.channels.values():
        is_unstated = (values.flags & Flag.RESOLUTION_STATED) == 0
        is_off_the_hour = (values.slot_keys & _QUARTER_BITS) != 0
        # An element for each of the batch's points.
        counts = np.bincount(values.point_positions[is_unstated], minlength=len(batch.points))
        counts[values.point_positions[is_off_the_hour]] = 0
        for position in np.flatnonzero(counts >= template.FEWEST_HOURLY_ROWS):
            hourly_points.add(batch.points[position])
    for point in sorted(hourly_points):
        complaint = f"of {point} is always on the hour; its values are stored as quarter-hours"
        context.warn_of("seems_hourly", row=None, complaint=complaint)


def _batches_of_series(commodity: Commodity, validated: Iterable[Series]) -> Iterator[ValueBatch]:
    pending = []
    size = 0
    for series in validated:
        pending.append(series)
        size += 1 + len(series.readings)
        if size >= _PERIODS_A_BATCH:
            yield _to_batch(commodity, pending)
            pending = []
            size = 0
    if pending:
        yield _to_batch(commodity, pending)


def _to_batch(commodity: Commodity, validated: list[Series]) -> ValueBatch:
    # A row for each value, in the order of ChannelValues' fields. Plain tuples, as the loop is hot.
    rows_by_channel: dict[Channel, list[tuple[int | None, ...]]] = {each: [] for each in Channel}
    empty_periods = 0
    for point_position, series in enumerate(validated):
        for reading in series.readings:
            slot_key = days.slot_key(commodity, reading.start)
            values = list(_channel_values(reading))
            if not values:
                empty_periods += 1
            for channel, value in values:
                rows_by_channel[channel].append((point_position, slot_key, *value))

    channels = {}
    for channel, rows in rows_by_channel.items():
        if rows:
            columns = np.array(rows, np.int64).T  # Axes: field, value.
            channels[channel] = ChannelValues(*columns)
    points = [series.point for series in validated]
    return ValueBatch(points, channels, empty_periods)


def _channel_values(reading: Reading) -> Iterator[tuple[Channel, tuple[int, int, int, int]]]:
    """Yield each channel that has a value, with its flags, amount, `litres_or_net` and time."""
    period_flags = Flag.PRESENT
    if reading.resolution is Resolution.DAY:
        period_flags |= Flag.WHOLE_DAY
    elif reading.resolution:
        period_flags |= Flag.RESOLUTION_STATED

    directions = ((Channel.PRODUCTION, reading.given), (Channel.CONSUMPTION, reading.taken))
    for channel, amount in directions:
        if not amount:
            continue
        flags = period_flags
        if amount.type is ReadingType.ESTIMATED:
            flags |= Flag.ESTIMATED
        litres = 0
        if amount.m3 is not None:
            flags |= Flag.HAS_VOLUME
            litres = round(amount.m3 * 1000)
        wh = round(amount.kwh * 1000)
        time = _micros_or_no_time(amount.read_at or reading.read_at)
        yield channel, (flags, wh, litres, time)

    if reading.net_given is not None and reading.net_taken is not None:
        production_wh = round(reading.net_given * 1000)
        consumption_wh = round(reading.net_taken * 1000)
        time = _micros_or_no_time(reading.net_read_at or reading.read_at)
        yield Channel.NET, (period_flags, production_wh, consumption_wh, time)


def _micros_or_no_time(read_at: datetime | None) -> int:
    return reading_micros(read_at) if read_at else NO_TIME
