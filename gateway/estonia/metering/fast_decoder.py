"""Decodes the hub's JSON straight into arrays, by way of the structs in entry_structs.py.

It accepts valid entries only. Any other goes to the ordinary validator, which reports the error or
normalises the entry.

For speed it works on columns: a column is a list of one attribute's value in each of many objects.
"""

from collections.abc import Callable, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import msgspec
import numpy as np

from gateway.estonia.metering.days import SLOT_RESOLUTION, slot_key
from gateway.estonia.metering.entry_structs import (
    StructOptions,
    UnknownAttribute,
    layout_of,
    periods_of,
    struct_type,
    unknown_attributes,
)
from gateway.estonia.metering.packing import Array, Channel, Flag
from gateway.estonia.metering.string_counter import StringCounter
from gateway.estonia.metering.value_batch import NO_TIME, ChannelValues, ValueBatch, reading_micros
from gateway.messages.catalogue import Register
from gateway.messages.declaring.tables import Table
from gateway.messages.declaring.value_types import PLAIN_TYPES, CodeList, is_float_noise
from gateway.messages.faults import Fault
from gateway.model.balance import Commodity
from gateway.model.metering import ReadingType

_MAX_CACHED_TEXTS = 200_000
_MAX_IGNORED_ATTRIBUTES = 30
_EIC = PLAIN_TYPES["eic"]
_INSTANT = PLAIN_TYPES["zoned_instant"]


class NeedsValidation(Exception):
    """The entries may be invalid, so the ordinary validator must read them."""


class _EntryForm(NamedTuple):
    """One of the ways in which an entry may be written."""

    table: Table
    uses_aliases: bool


class _PeriodColumns(NamedTuple):
    """All periods of a batch. Each field has an element for each period."""

    structs: list[Any]
    point_positions: Array
    slot_keys: Array
    # None in runs, where each quantity has its own reading time.
    reading_times: Array | None


class _ParseCache(dict[str, int]):
    """Parses texts into integers, each distinct text once."""

    def __init__(self, parse: Callable[[str], int]) -> None:
        self._parse = parse
        self._last_column: list[str] = []
        self._last_result: Array = np.empty(0, np.int64)

    def __missing__(self, text: str) -> int:
        if len(self) > _MAX_CACHED_TEXTS:
            self.clear()
        number = self._parse(text)
        self[text] = number
        return number

    def parse_column(self, column: list[str], dtype: Any = np.int64) -> Array:
        is_constant = column and column[0] == column[-1] and column.count(column[0]) == len(column)
        if is_constant:
            return np.full(len(column), self[column[0]], dtype)
        # Most points have the same periods, and comparing is quicker than hashing.
        if column != self._last_column:
            self._last_result = np.fromiter(map(self.__getitem__, column), dtype, len(column))
            self._last_column = column
        return self._last_result.copy()


class FastJsonDecoder:
    """Makes a struct of an entry with `decode` or `convert`, and arrays of many with `batch`."""

    def __init__(self, register: Register, commodity: Commodity) -> None:
        self.commodity = commodity
        self._register = register
        self._v2_table = register.layout.table
        self._v1_table = register.shapes["v1"].table
        self._forms = [
            _EntryForm(self._v2_table, uses_aliases=False),
            _EntryForm(self._v2_table, uses_aliases=True),
            _EntryForm(self._v1_table, uses_aliases=False),
            _EntryForm(register.shapes["searched"].table, uses_aliases=False),
            _EntryForm(register.shapes["searched"].table, uses_aliases=True),
        ]
        self._ignored: tuple[UnknownAttribute, ...] = ()
        self._decoders = self._build_decoders()

        reading_types = self._v2_table.at("periods.inQty.rType").type
        resolutions = self._v1_table.at("periods.r").type
        assert isinstance(reading_types, CodeList)
        assert isinstance(resolutions, CodeList)
        self._estimated_code = reading_types.to_wire[ReadingType.ESTIMATED]
        self._slot_resolution_code = resolutions.to_wire[SLOT_RESOLUTION[commodity]]
        self._quantity_rules = self._v2_table.at("periods.inQty.kwh").rules

        self._flag_cache = _ParseCache(self._parse_reading_type)
        self._slot_key_cache = _ParseCache(self._parse_period_start)
        self._time_cache = _ParseCache(_parse_reading_time)

    def decode(self, text: str | bytes) -> Any:
        """Decode one point's entry into a struct. Returns None if it fits no form."""
        for position, decoder in enumerate(self._decoders):
            try:
                entry = decoder.decode(text)
            except (msgspec.MsgspecError, UnicodeError):
                continue
            if position > 0:  # The next entry most likely has the same form, so try that first.
                self._decoders.insert(0, self._decoders.pop(position))
            return entry
        return None

    def convert(self, content: Any, is_xml: bool) -> Any:
        """Do as `decode` does, for an entry that is already a dict."""
        forms = self._forms
        # The structs have no field for it, since it is rare in the hub's own files.
        states_resolution = (
            isinstance(content, dict) and content.get("resolution") == self._slot_resolution_code
        )
        if states_resolution:
            content = {name: value for name, value in content.items() if name != "resolution"}
            forms = [form for form in forms if form.table is self._v2_table]
        for form in forms:
            options = StructOptions(
                form.uses_aliases,
                takes_null=not is_xml,
                ignored=self._ignored,
                ignored_type=Any,
                states_resolution=states_resolution,
            )
            try:
                return msgspec.convert(content, struct_type(form.table, options), strict=not is_xml)
            except msgspec.MsgspecError:
                continue
        return None

    def ignore_unknown_attributes(self, content: Any, may_ignore: Callable[[str], bool]) -> bool:
        """Accept this entry's unknown attributes in later entries too, where `may_ignore` agrees.

        Returns whether any was added, so that converting the entry again may succeed.
        """
        table = layout_of(self._register, content).table
        distinct = dict.fromkeys(unknown_attributes(table, content))
        candidates = (unknown for unknown in distinct if unknown not in self._ignored)
        room = _MAX_IGNORED_ATTRIBUTES - len(self._ignored)
        added = tuple(
            unknown
            for unknown in islice(candidates, room)
            if unknown.name.isidentifier() and may_ignore(unknown.name)
        )
        if added:
            self._ignored += added
            self._decoders = self._build_decoders()
        return bool(added)

    def _build_decoders(self) -> list[msgspec.json.Decoder[Any]]:
        decoders = []
        for form in self._forms:
            options = StructOptions(
                form.uses_aliases, takes_null=True, ignored=self._ignored, ignored_type=msgspec.Raw
            )
            decoders.append(msgspec.json.Decoder(struct_type(form.table, options)))
        return decoders

    def batch(self, entries: Sequence[Any], texts: Sequence[str] = ()) -> ValueBatch:
        """Turn structs of one type into arrays, or raise NeedsValidation.

        `texts` is the JSON that they were decoded from. Converted entries have none.
        """
        strings = StringCounter(texts)
        try:
            points = self._points(entries, strings)
            states_resolution = entries[0].states_resolution
            if entries[0].has_runs:
                states_resolution = self._states_resolution(entries, strings)
            periods = self._periods(entries, strings)
            channels, empty_periods = self._channels(periods, strings)
        except Fault:
            raise NeedsValidation from None
        if not strings.accounts_for_texts():
            raise NeedsValidation
        if states_resolution:
            for values in channels.values():
                values.flags[:] |= Flag.RESOLUTION_STATED
        return ValueBatch(points, channels, empty_periods)

    def _points(self, entries: Sequence[Any], strings: StringCounter) -> list[str]:
        strings.count_objects(entries, required_strings=3)  # The EIC, its name, and "periods".
        if hasattr(entries[0], "meterEic"):
            points = [entry.meterEic for entry in entries]
        else:
            points = [entry.meteringPointEic for entry in entries]
        if any(_EIC.read(point) != point or _EIC.warning(point) for point in points):
            raise NeedsValidation
        return points

    def _states_resolution(self, entries: Sequence[Any], strings: StringCounter) -> bool:
        """Return True if every run states the commodity's resolution, and False if none does."""
        runs = [run for entry in entries for run in entry.periods]
        strings.count_objects(runs, required_strings=1)  # "aI".
        _, stated = strings.count_optional([run.r for run in runs], is_text=True)
        if not stated:
            return False
        if stated.count(self._slot_resolution_code) != len(runs):
            raise NeedsValidation
        return True

    def _periods(self, entries: Sequence[Any], strings: StringCounter) -> _PeriodColumns:
        by_entry = list(map(periods_of, entries))
        point_positions = np.repeat(np.arange(len(entries)), list(map(len, by_entry)))
        periods = list(chain.from_iterable(by_entry))
        strings.count_objects(periods, required_strings=2)  # "pS" and its value.
        slot_keys = self._slot_key_cache.parse_column([period.pS for period in periods])
        reading_times = None if entries[0].has_runs else self._reading_times(periods, strings)
        return _PeriodColumns(periods, point_positions, slot_keys, reading_times)

    def _channels(
        self, periods: _PeriodColumns, strings: StringCounter
    ) -> tuple[dict[Channel, ChannelValues], int]:
        """Return each channel's values, and the number of periods that have none."""
        channels = {}
        is_empty = np.ones(len(periods.structs), bool)
        # A net pair is read at its period's time, or in a run with the later of its directions.
        net_times = periods.reading_times
        if net_times is None:
            net_times = np.full(len(periods.structs), NO_TIME)
        directions = {
            Channel.PRODUCTION: [period.inQty for period in periods.structs],
            Channel.CONSUMPTION: [period.outQty for period in periods.structs],
        }
        for channel, column in directions.items():
            present, quantities = strings.count_optional(column)
            if quantities:
                values = self._direction_values(periods, present, quantities, strings)
                channels[channel] = values
                if periods.reading_times is None:
                    net_times[present] = np.maximum(net_times[present], values.times)
                is_empty[present] = False

        present, production, consumption = self._net_pairs(periods.structs, strings)
        if production:
            channels[Channel.NET] = ChannelValues(
                point_positions=periods.point_positions[present],
                slot_keys=periods.slot_keys[present],
                flags=np.full(len(production), Flag.PRESENT, np.uint8),
                amounts=self._thousandths(production),
                litres_or_net=self._thousandths(consumption),
                times=net_times[present],
            )
            is_empty[present] = False
        return channels, int(is_empty.sum())

    def _direction_values(
        self,
        periods: _PeriodColumns,
        present: Array | slice,
        quantities: list[Any],
        strings: StringCounter,
    ) -> ChannelValues:
        """Make arrays of one direction's quantities. `present` selects the periods with one."""
        strings.count_objects(quantities, required_strings=3)  # "rType", its value, and "kwh".
        if periods.reading_times is None:
            times = self._reading_times(quantities, strings)
        else:
            times = periods.reading_times[present]
        flags = self._flag_cache.parse_column([each.rType for each in quantities], np.uint8)

        litres = np.zeros(len(quantities), np.int64)
        with_volume, volumes = strings.count_optional([each.m3 for each in quantities])
        if volumes:
            if self.commodity is not Commodity.GAS:
                raise NeedsValidation
            litres[with_volume] = self._thousandths(volumes)
            flags[with_volume] |= Flag.HAS_VOLUME

        return ChannelValues(
            point_positions=periods.point_positions[present],
            slot_keys=periods.slot_keys[present],
            flags=flags,
            amounts=self._thousandths([each.kwh for each in quantities]),
            litres_or_net=litres,
            times=times,
        )

    def _net_pairs(
        self, periods: list[Any], strings: StringCounter
    ) -> tuple[Array | slice, list[float], list[float]]:
        """Return which periods have a net pair, and their net production and consumption."""
        with_production, production = strings.count_optional([each.netQtyIn for each in periods])
        with_consumption, consumption = strings.count_optional([each.netQtyOut for each in periods])
        if production or consumption:
            positions = np.arange(len(periods))
            are_paired = np.array_equal(positions[with_production], positions[with_consumption])
            if self.commodity is Commodity.GAS or not are_paired:
                raise NeedsValidation
        return with_production, production, consumption

    def _reading_times(self, objects: list[Any], strings: StringCounter) -> Array:
        """Return each object's `rTime` in microseconds, or NO_TIME."""
        present, texts = strings.count_optional([each.rTime for each in objects], is_text=True)
        times = np.full(len(objects), NO_TIME)
        times[present] = self._time_cache.parse_column(texts)
        return times

    def _thousandths(self, column: list[float]) -> Array:
        """Convert kWh to Wh, or m3 to litres. Each must have at most three decimals."""
        numbers = np.fromiter(column, np.float64, len(column))
        with np.errstate(over="ignore", invalid="ignore"):
            thousandths = np.rint(numbers * 1000)
            rounded = thousandths / 1000
            is_exact = np.array_equal(rounded, numbers)
            if not (is_exact or is_float_noise(numbers, rounded).all()):
                raise NeedsValidation
        # The table's rules are bounds, so only the extremes need testing.
        for extreme in (float(rounded.min()), float(rounded.max())):
            if any(rule.test(extreme) for rule in self._quantity_rules):
                raise NeedsValidation
        return thousandths.astype(np.int64)

    def _parse_reading_type(self, code: str) -> int:
        """Return the flags of a value with this reading type."""
        if code == self._estimated_code:
            return Flag.PRESENT | Flag.ESTIMATED
        return Flag.PRESENT

    def _parse_period_start(self, text: str) -> int:
        """Return the key of the slot that starts at this time."""
        key = slot_key(self.commodity, _INSTANT.read(text))
        if key is None:
            raise NeedsValidation
        return key


def _parse_reading_time(text: str) -> int:
    return reading_micros(_INSTANT.read(text))
