"""Decodes the hub's JSON straight into arrays, with msgspec types made from the attribute tables.

It accepts valid entries only. Any other goes to the ordinary validator, which reports the error or
normalises the entry.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from itertools import chain, compress, islice
from operator import attrgetter
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np
from msgspec import NODEFAULT, UNSET

from gateway.estonia.metering.days import SLOT_RESOLUTION, slot_key
from gateway.estonia.metering.json_entries import FeedMessage
from gateway.estonia.metering.packing import Array, Channel, Flag
from gateway.messages.catalogue import Register
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import PLAIN_TYPES, CodeList, Quantity, is_float_noise
from gateway.messages.faults import Fault
from gateway.model.balance import Commodity
from gateway.model.metering import ReadingType
from gateway.store.tables import to_micros

# Stands for a missing reading time.
NO_TIME = -1
_MOST_CACHED, _MOST_UNKNOWN = 200_000, 30
_ABSENT = b""
_EIC, _INSTANT = PLAIN_TYPES["eic"], PLAIN_TYPES["zoned_instant"]


class NeedsValidation(Exception):
    pass


class ChannelValues(NamedTuple):
    """One channel's values in order of arrival. `positions` index the batch's `points`."""

    positions: Array
    slot_keys: Array
    flags: Array
    amounts: Array
    litres_or_net: Array
    times: Array


class ValueBatch(NamedTuple):
    points: list[str]
    channels: dict[Channel, ChannelValues]
    empty_periods: int
    message: FeedMessage | None = None


# By table's name: the attributes that it lacks, and that are passed over.
_Unknown = tuple[tuple[str, str], ...]


@lru_cache(maxsize=256)
def _struct(table: Table, uses_aliases: bool, takes_null: bool, unknown: _Unknown, raw: Any) -> Any:
    def type_of(row: Attribute) -> Any:
        kind: Any = float if isinstance(row.type, Quantity) else str
        if isinstance(row.type, Table):
            kind = _struct(row.type, uses_aliases, takes_null, unknown, raw)
        elif isinstance(row.type, CodeList):
            kind = Literal[tuple(row.type.to_canonical)]
        kind = list[kind] if row.is_list else kind
        return kind | None if takes_null and not row.required else kind

    rows = [row for row in table.attributes if not row.rare]
    others = {f"other{n}": name for n, (of, name) in enumerate(unknown) if of == table.name}
    return msgspec.defstruct(
        table.name,
        [(row.name, type_of(row), NODEFAULT if row.required else UNSET) for row in rows]
        + [(field, raw, _ABSENT) for field in others],
        rename={row.name: row.also[0] for row in rows if row.also and uses_aliases} | others,
        namespace={"others": tuple(map(attrgetter, others))},
        kw_only=True,
        forbid_unknown_fields=True,
        gc=False,
    )


class _ParseCache(dict[Any, int]):
    def __init__(self, read: Callable[[Any], int]) -> None:
        self._read = read
        self._last: tuple[list[Any], Array] = [], np.empty(0, np.int64)

    def __missing__(self, raw: Any) -> int:
        if len(self) > _MOST_CACHED:
            self.clear()
        self[raw] = value = self._read(raw)
        return value

    def of(self, column: list[Any], dtype: Any = np.int64) -> Array:
        if column and column[0] == column[-1] and column.count(column[0]) == len(column):
            return np.full(len(column), self[column[0]], dtype)
        if column != self._last[0]:  # Most points have the same periods. Comparing beats hashing.
            self._last = column, np.fromiter(map(self.__getitem__, column), dtype, len(column))
        return self._last[1].copy()


class _StringCounter:
    """Counts the JSON strings that decoded entries account for, to detect repeated names.

    msgspec keeps only the last of two equal names, so the text then has more strings.
    """

    def __init__(self, has_texts: bool) -> None:
        self.count, self.other_quotes, self._has_texts = 0, 0, has_texts

    def pass_over(self, objects: Sequence[Any]) -> None:
        """Account for the names and the values of the objects' unknown attributes."""
        for getter in objects[0].others if objects and self._has_texts else ():
            texts = list(filter(None, map(getter, objects)))
            self.count += len(texts)
            self.other_quotes += b"".join(texts).count(b'"')

    def present(self, column: list[Any], strings: int = 1) -> tuple[Array | slice, list[Any]]:
        """Where an optional attribute has a value, and those values."""
        if all(column):  # UNSET and None are false.
            self.count += strings * len(column)
            return slice(None), column
        if (absent := column.count(UNSET)) == len(column):
            return slice(0), []
        has_value = [value is not UNSET and value is not None for value in column]
        values = list(compress(column, has_value))
        nulls = len(column) - len(values) - absent
        self.count += strings * len(values) + nulls
        return np.flatnonzero(np.frombuffer(bytes(has_value), bool)), values


class FastJsonDecoder:
    def __init__(self, register: Register, commodity: Commodity) -> None:
        self.commodity = commodity
        v2, v1 = register.layout.table, register.shapes["v1"].table
        self._variants = [(v2, False), (v2, True), (v1, False)]
        self._use(())
        kwh, kind = v2.at("periods.inQty.kwh"), v2.at("periods.inQty.rType").type
        resolutions = v1.at("periods.r").type
        assert isinstance(kind, CodeList)
        assert isinstance(resolutions, CodeList)
        self._rules, self._resolution = kwh.rules, resolutions.to_wire[SLOT_RESOLUTION[commodity]]
        estimated = kind.to_wire[ReadingType.ESTIMATED]
        self._flags = _ParseCache(lambda code: Flag.PRESENT | Flag.ESTIMATED * (code == estimated))
        self._slot_keys, self._times = _ParseCache(self._slot_key), _ParseCache(_micros)

    def _use(self, unknown: _Unknown) -> None:
        structs = (_struct(*each, True, unknown, msgspec.Raw) for each in self._variants)
        self._unknown, self._decoders = unknown, list(map(msgspec.json.Decoder, structs))

    def learn(self, content: Any, is_passed_over: Callable[[str], bool]) -> bool:
        """From now on, pass over this entry's unknown attributes. Return whether any is new."""
        table, _ = self._variants[-1 if "meterEic" in content else 0]
        found = dict.fromkeys(e for e in _unknown_in(table, content) if e not in self._unknown)
        room = islice(found, _MOST_UNKNOWN - len(self._unknown))
        if new := [(of, name) for of, name in room if name.isidentifier() and is_passed_over(name)]:
            self._use((*self._unknown, *new))
        return bool(new)

    def _slot_key(self, text: str) -> int:
        if (key := slot_key(self.commodity, _INSTANT.read(text))) is None:
            raise NeedsValidation
        return key

    def decode(self, text: str | bytes) -> Any:
        """Decode one point's entry, or return None."""
        for number, decoder in enumerate(self._decoders):
            try:
                entry = decoder.decode(text)
            except (msgspec.MsgspecError, UnicodeError):
                continue
            if number:  # The next is most likely of the same kind.
                self._decoders.insert(0, self._decoders.pop(number))
            return entry
        return None

    def convert(self, content: Any, is_xml: bool) -> Any:
        """Like `decode`, for an entry that is already a dict."""
        for variant in self._variants:
            try:
                struct = _struct(*variant, not is_xml, self._unknown, Any)
                return msgspec.convert(content, struct, strict=not is_xml)
            except msgspec.MsgspecError:
                continue
        return None

    def batch(self, entries: Sequence[Any], texts: Sequence[str] = ()) -> ValueBatch:
        """Make arrays of entries of one type, decoded from `texts`, or raise NeedsValidation."""
        strings = _StringCounter(bool(texts))
        try:
            points, flags = self._points(entries, strings)
            if any(_EIC.read(each) != each or _EIC.warning(each) for each in points):
                raise NeedsValidation
            runs = list(map(periods_of, entries))
            positions = np.repeat(np.arange(len(points)), [len(each) for each in runs])
            channels, empty = self._channels(list(chain.from_iterable(runs)), positions, strings)
        except Fault:
            raise NeedsValidation from None
        if texts and 2 * strings.count + strings.other_quotes != sum(map(_count_quotes, texts)):
            raise NeedsValidation
        for values in channels.values() if flags else ():
            values.flags[:] |= flags
        return ValueBatch(points, channels, empty)

    def _points(self, entries: Sequence[Any], strings: _StringCounter) -> tuple[list[str], int]:
        """The entries' points, and the flags of the resolution that all of them state."""
        strings.count += 3 * len(entries)
        strings.pass_over(entries)
        if not _is_v1(entries[0]):
            return [each.meteringPointEic for each in entries], 0
        runs = [run for each in entries for run in each.periods]
        strings.count += len(runs)
        strings.pass_over(runs)
        stated = strings.present([run.r for run in runs], 2)[1]
        if stated and stated != [self._resolution] * len(runs):
            raise NeedsValidation
        return [each.meterEic for each in entries], Flag.RESOLUTION_STATED if stated else 0

    def _channels(
        self, periods: list[Any], positions: Array, strings: _StringCounter
    ) -> tuple[dict[Channel, ChannelValues], int]:
        strings.count += 2 * len(periods)
        strings.pass_over(periods)
        keys = self._slot_keys.of([each.pS for each in periods])
        is_v2 = not periods or hasattr(periods[0], "rTime")
        times = self._times_of(periods, strings) if is_v2 else None
        channels, is_empty = {}, np.ones(len(periods), bool)
        for channel, column in (
            (Channel.PRODUCTION, [each.inQty for each in periods]),
            (Channel.CONSUMPTION, [each.outQty for each in periods]),
        ):
            at, amounts = strings.present(column)
            if amounts:
                read_at = self._times_of(amounts, strings) if times is None else times[at]
                arrays = self._amounts(amounts, strings)
                channels[channel] = ChannelValues(positions[at], keys[at], *arrays, read_at)
                is_empty[at] = False
        if times is not None:
            at, production = strings.present([each.netQtyIn for each in periods])
            consumption_at, consumption = strings.present([each.netQtyOut for each in periods])
            if production or consumption:
                numbers = np.arange(len(periods))
                is_paired = np.array_equal(numbers[at], numbers[consumption_at])
                if self.commodity is Commodity.GAS or not is_paired:
                    raise NeedsValidation
                flags = np.full(len(production), Flag.PRESENT, np.uint8)
                arrays = flags, self._thousandths(production), self._thousandths(consumption)
                channels[Channel.NET] = ChannelValues(positions[at], keys[at], *arrays, times[at])
                is_empty[at] = False
        return channels, int(is_empty.sum())

    def _times_of(self, objects: list[Any], strings: _StringCounter) -> Array:
        at, texts = strings.present([each.rTime for each in objects], 2)
        times = np.full(len(objects), NO_TIME)
        times[at] = self._times.of(texts)
        return times

    def _amounts(self, amounts: list[Any], strings: _StringCounter) -> tuple[Array, Array, Array]:
        strings.count += 3 * len(amounts)
        strings.pass_over(amounts)
        flags = self._flags.of([each.rType for each in amounts], np.uint8)
        litres = np.zeros(len(amounts), np.int64)
        at, volumes = strings.present([each.m3 for each in amounts])
        if volumes:
            if self.commodity is not Commodity.GAS:
                raise NeedsValidation
            litres[at] = self._thousandths(volumes)
            flags[at] |= Flag.HAS_VOLUME
        return flags, self._thousandths([each.kwh for each in amounts]), litres

    def _thousandths(self, column: list[float]) -> Array:
        """Convert to Wh or litres. The table's rules are bounds, so only extremes are tested."""
        numbers = np.fromiter(column, np.float64, len(column))
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = np.rint(numbers * 1000)
            is_exact = np.array_equal(rounded := scaled / 1000, numbers)
            if not (is_exact or is_float_noise(numbers, rounded).all()):
                raise NeedsValidation
        extremes = float(rounded.min()), float(rounded.max())
        if any(rule.test(each) for rule in self._rules for each in extremes):
            raise NeedsValidation
        return scaled.astype(np.int64)


def _unknown_in(table: Table, content: Any) -> Iterator[tuple[str, str]]:
    for each in content if isinstance(content, list) else [content]:
        for name, value in each.items() if isinstance(each, dict) else ():
            if (row := table.find(name)) is None:
                yield table.name, name
            elif isinstance(row.type, Table):
                yield from _unknown_in(row.type, value)


def _is_v1(entry: Any) -> bool:
    return hasattr(entry, "meterEic")


def periods_of(entry: Any) -> list[Any]:
    return [each for run in entry.periods for each in run.aI] if _is_v1(entry) else entry.periods


def reading_micros(instant: datetime) -> int:
    """A reading time in microseconds. Before 1970 it is 0, as no stored number is negative."""
    return max(0, to_micros.__wrapped__(instant))


def _micros(text: str) -> int:
    return reading_micros(_INSTANT.read(text))


def _count_quotes(text: str) -> int:
    return int(np.count_nonzero(np.frombuffer(text.encode(errors="replace"), np.uint8) == ord('"')))
