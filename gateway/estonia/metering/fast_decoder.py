"""The fast way from the hub's JSON to arrays, by decoders that are made from the attribute tables.

It only ever says yes. Whatever it declines goes to the tables' own validation, which words the
fault or respells the entry.
"""

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cache
from itertools import chain, compress
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np
from msgspec import NODEFAULT, UNSET

from gateway.estonia.metering.days import OWN_RESOLUTION, YEARS, day_at
from gateway.estonia.metering.json_entries import FeedMessage
from gateway.estonia.metering.packing import (
    ESTIMATED,
    HAS_VOLUME,
    OWN_LENGTH,
    PRESENT,
    Array,
    Channel,
)
from gateway.messages.catalogue import Register
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import PLAIN_TYPES, CodeList, Quantity, is_float_noise
from gateway.messages.faults import Fault
from gateway.model.balance import Commodity
from gateway.model.metering import ReadingType
from gateway.store.tables import to_micros

# A place is a day's ordinal times this, plus a slot.
PLACES_A_DAY = 128
# In place of a reading time that was not given.
NO_TIME = -1
_MOST_REMEMBERED = 200_000
_EIC, _INSTANT = PLAIN_TYPES["eic"], PLAIN_TYPES["zoned_instant"]


class NeedsValidation(Exception):
    pass


class ChannelValues(NamedTuple):
    """One channel's, in the order of their arrival. `owners` are positions among some points."""

    owners: Array
    places: Array
    flags: Array
    amounts: Array
    extras: Array
    times: Array


class ValueBatch(NamedTuple):
    points: list[str]
    channels: dict[Channel, ChannelValues]
    # How many periods have no value at all.
    blanks: int
    message: FeedMessage | None = None


def place_of(commodity: Commodity, start: datetime) -> int | None:
    """None if no metering period starts then."""
    if not YEARS.contains(start):
        return None
    day = day_at(commodity, start)
    slot, rest = divmod(to_micros(start) - day.start, day.step)
    return None if rest else day.ordinal * PLACES_A_DAY + slot


@cache
def _struct(table: Table, is_respelt: bool, takes_null: bool) -> Any:
    def type_of(row: Attribute) -> Any:
        kind: Any = float if isinstance(row.type, Quantity) else str
        if isinstance(row.type, Table):
            kind = _struct(row.type, is_respelt, takes_null)
        elif isinstance(row.type, CodeList):
            kind = Literal[tuple(row.type.to_canonical)]
        kind = list[kind] if row.is_list else kind
        return kind | None if takes_null and not row.required else kind

    rows = [row for row in table.attributes if not row.rare]
    return msgspec.defstruct(
        table.name,
        [(row.name, type_of(row), NODEFAULT if row.required else UNSET) for row in rows],
        rename={row.name: row.also[0] for row in rows if row.also and is_respelt},
        kw_only=True,
        forbid_unknown_fields=True,
        gc=False,
    )


class _Remembered(dict[Any, int]):
    def __init__(self, read: Callable[[Any], int]) -> None:
        self._read = read
        self._last: tuple[list[Any], Array] = [], np.empty(0, np.int64)

    def __missing__(self, raw: Any) -> int:
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        self[raw] = value = self._read(raw)
        return value

    def of(self, column: list[Any], dtype: Any = np.int64) -> Array:
        if column and column[0] == column[-1] and column.count(column[0]) == len(column):
            return np.full(len(column), self[column[0]], dtype)
        if column != self._last[0]:  # Most points have the same periods. Comparing beats hashing.
            self._last = column, np.fromiter(map(self.__getitem__, column), dtype, len(column))
        return self._last[1].copy()


class _Strings:
    """Counts the names and texts that decoded entries account for. A decoder keeps only the last
    of two equal names, and then the text has more."""

    count = 0

    def given(self, column: list[Any], each: int = 1) -> tuple[Array | slice, list[Any]]:
        """Where an optional attribute has a value, and those values."""
        if all(column):  # UNSET and None are false.
            self.count += each * len(column)
            return slice(None), column
        if (absent := column.count(UNSET)) == len(column):
            return slice(0), []
        has_value = [value is not UNSET and value is not None for value in column]
        values = list(compress(column, has_value))
        nulls = len(column) - len(values) - absent
        self.count += each * len(values) + nulls
        return np.flatnonzero(np.frombuffer(bytes(has_value), bool)), values


class FastJsonDecoder:
    def __init__(self, register: Register, commodity: Commodity) -> None:
        self.commodity = commodity
        v2, v1 = register.layout.table, register.shapes["v1"].table
        self._variants = [(v2, False), (v2, True), (v1, False)]
        self._decoders = [msgspec.json.Decoder(_struct(*each, True)) for each in self._variants]
        kwh, kind = v2.at("periods.inQty.kwh"), v2.at("periods.inQty.rType").type
        resolutions = v1.at("periods.r").type
        assert isinstance(kind, CodeList)
        assert isinstance(resolutions, CodeList)
        self._rules, self._resolution = kwh.rules, resolutions.to_wire[OWN_RESOLUTION[commodity]]
        estimated = kind.to_wire[ReadingType.ESTIMATED]
        self._flags = _Remembered(lambda code: PRESENT | ESTIMATED * (code == estimated))
        self._places, self._times = _Remembered(self._place), _Remembered(_micros)

    def _place(self, text: str) -> int:
        if (place := place_of(self.commodity, _INSTANT.read(text))) is None:
            raise NeedsValidation
        return place

    def decoded(self, text: str | bytes) -> Any:
        """One point's entry, or None."""
        for number, decoder in enumerate(self._decoders):
            try:
                entry = decoder.decode(text)
            except (msgspec.MsgspecError, UnicodeError):
                continue
            if number:  # The next is most likely of the same kind.
                self._decoders.insert(0, self._decoders.pop(number))
            return entry
        return None

    def converted(self, content: Any, is_xml: bool) -> Any:
        """The same, from an entry that has been decoded the ordinary way."""
        for variant in self._variants:
            try:
                return msgspec.convert(content, _struct(*variant, not is_xml), strict=not is_xml)
            except msgspec.MsgspecError:
                continue
        return None

    def batch(self, entries: Sequence[Any], texts: Sequence[str] = ()) -> ValueBatch:
        """From entries of one kind, and the JSON that they were decoded from. Raises Declined."""
        strings = _Strings()
        try:
            points, flags = self._points(entries, strings)
            if any(_EIC.read(each) != each or _EIC.doubt(each) for each in points):
                raise NeedsValidation
            runs = list(map(periods_of, entries))
            owners = np.repeat(np.arange(len(points)), [len(each) for each in runs])
            channels, blanks = self._channels(list(chain.from_iterable(runs)), owners, strings)
        except Fault:
            raise NeedsValidation from None
        if texts and 2 * strings.count != sum(map(_quotes, texts)):
            raise NeedsValidation
        for values in channels.values() if flags else ():
            values.flags[:] |= flags
        return ValueBatch(points, channels, blanks)

    def _points(self, entries: Sequence[Any], strings: _Strings) -> tuple[list[str], int]:
        """The entries' points, and the flags of the resolution that all of them state."""
        strings.count += 3 * len(entries)
        if not _is_v1(entries[0]):
            return [each.meteringPointEic for each in entries], 0
        runs = [run for each in entries for run in each.periods]
        strings.count += len(runs)
        stated = strings.given([run.r for run in runs], 2)[1]
        if stated and stated != [self._resolution] * len(runs):
            raise NeedsValidation
        return [each.meterEic for each in entries], OWN_LENGTH if stated else 0

    def _channels(
        self, periods: list[Any], owners: Array, strings: _Strings
    ) -> tuple[dict[Channel, ChannelValues], int]:
        strings.count += 2 * len(periods)
        places = self._places.of([each.pS for each in periods])
        is_v2 = not periods or hasattr(periods[0], "rTime")
        times = self._times_of(periods, strings) if is_v2 else None
        channels, is_blank = {}, np.ones(len(periods), bool)
        for channel, column in (
            (Channel.PRODUCTION, [each.inQty for each in periods]),
            (Channel.CONSUMPTION, [each.outQty for each in periods]),
        ):
            at, amounts = strings.given(column)
            if amounts:
                own_times = self._times_of(amounts, strings) if times is None else times[at]
                own = self._amounts(amounts, strings)
                channels[channel] = ChannelValues(owners[at], places[at], *own, own_times)
                is_blank[at] = False
        if times is not None:
            at, given = strings.given([each.netQtyIn for each in periods])
            other, taken = strings.given([each.netQtyOut for each in periods])
            if given or taken:
                everywhere = np.arange(len(periods))
                if self.commodity is Commodity.GAS or not np.array_equal(
                    everywhere[at], everywhere[other]
                ):
                    raise NeedsValidation
                pair = (
                    np.full(len(given), PRESENT, np.uint8),
                    self._whole(given),
                    self._whole(taken),
                )
                channels[Channel.NET] = ChannelValues(owners[at], places[at], *pair, times[at])
                is_blank[at] = False
        return channels, int(is_blank.sum())

    def _times_of(self, holders: list[Any], strings: _Strings) -> Array:
        at, texts = strings.given([each.rTime for each in holders], 2)
        times = np.full(len(holders), NO_TIME)
        times[at] = self._times.of(texts)
        return times

    def _amounts(self, amounts: list[Any], strings: _Strings) -> tuple[Array, Array, Array]:
        strings.count += 3 * len(amounts)
        flags = self._flags.of([each.rType for each in amounts], np.uint8)
        litres = np.zeros(len(amounts), np.int64)
        at, volumes = strings.given([each.m3 for each in amounts])
        if volumes:
            if self.commodity is not Commodity.GAS:
                raise NeedsValidation
            litres[at] = self._whole(volumes)
            flags[at] |= HAS_VOLUME
        return flags, self._whole([each.kwh for each in amounts]), litres

    def _whole(self, column: list[float]) -> Array:
        """In thousandths. The table's rules are bounds, so the extremes answer for all."""
        numbers = np.fromiter(column, np.float64, len(column))
        with np.errstate(over="ignore", invalid="ignore"):
            whole = np.rint(numbers * 1000)
            is_exact = np.array_equal(rounded := whole / 1000, numbers)
            if not (is_exact or is_float_noise(numbers, rounded).all()):
                raise NeedsValidation
        extremes = float(rounded.min()), float(rounded.max())
        if any(rule.test(each) for rule in self._rules for each in extremes):
            raise NeedsValidation
        return whole.astype(np.int64)


def _is_v1(entry: Any) -> bool:
    return hasattr(entry, "meterEic")


def periods_of(entry: Any) -> list[Any]:
    """Of a decoded entry."""
    return [each for run in entry.periods for each in run.aI] if _is_v1(entry) else entry.periods


def reading_micros(instant: datetime) -> int:
    """Any time before 1970 is old enough, and a stored number is never negative."""
    return max(0, to_micros.__wrapped__(instant))


def _micros(text: str) -> int:
    return reading_micros(_INSTANT.read(text))


def _quotes(text: str) -> int:
    return int(np.count_nonzero(np.frombuffer(text.encode(errors="replace"), np.uint8) == ord('"')))
