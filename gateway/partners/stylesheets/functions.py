"""The functions that a stylesheet can call, for market time and exact decimals."""

import hashlib
import math
import re
from calendar import monthrange
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, timedelta
from decimal import Context, Decimal
from functools import lru_cache, partial
from typing import Any, NamedTuple

from lxml import etree

from gateway.messages.declaring import date_patterns
from gateway.messages.declaring.value_types import Instant, Integer, ZonedInstant, unreadable
from gateway.messages.faults import Fault, either
from gateway.messages.formats.xml import text_of
from gateway.model.calendar import Calendar, in_utc, utc_text

NAMESPACE = "urn:market-gateway:xslt"
# Each function, with its arguments as an error lists them.
_ARGUMENTS = {
    "format": "instant, pattern, perhaps 'UTC'",
    "parse": "text, pattern",
    "add": "instant, duration, perhaps times",
    "position": "start, instant, duration",
    "duration": "duration",
    "sum": "nodes",
    "digest": "nodes",
    "scale": "number, power",
    "request": "",
}
# An xs:duration that is not negative.
_DURATION = re.compile(
    r"P(?:(\d{1,30})Y)?(?:(\d{1,30})M)?(?:(\d{1,30})D)?"
    r"(?:T(?:(\d{1,30})H)?(?:(\d{1,30})M)?(?:(\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})S)?)?",
    re.ASCII,
)
_DECIMAL = re.compile(r"[+-]?([0-9]{1,30}(\.[0-9]{0,30})?|\.[0-9]{1,30})(e[+-][0-2][0-9])?")
# A call in an XPath expression: `prefix:name(`.
_CALL = re.compile(r"(?<![\w.-])([\w.-]+):([\w.-]+)\s*\(")
_MAX_POWER = 30
_FLOAT_DIGITS = 15
_FLOAT_DECIMALS = 9
# A longer text is not cached, since it may be padded to any length.
_LONGEST_CACHED = 64
_MOST_CACHED = 20_000
# So that a digest fits a receiver's 64-bit integer.
_DIGEST_DIGITS = 18
_EXACT = Context(prec=100)
_MEAN_DAYS_PER_MONTH = 30.436875

# Returns the root element of the partner's request as a node set, which is empty if there is none.
RequestGetter = Callable[[], list[etree._Element]]


class FunctionError(Exception):
    """A stylesheet called a function with wrong arguments."""


class _Duration(NamedTuple):
    """Months and days follow the market's calendar, while `time` has a fixed length."""

    months: int
    days: int
    time: timedelta

    @property
    def varies_in_length(self) -> bool:
        return bool(self.months or self.days)

    @property
    def mean_length(self) -> timedelta:
        return timedelta(days=_MEAN_DAYS_PER_MONTH * self.months + self.days) + self.time


def no_request() -> list[etree._Element]:
    return []


class Functions:
    """One thread's functions. Set `calendar` and `get_request` before each document.

    A stylesheet calls the public methods by their names.
    """

    def __init__(self) -> None:
        self.calendar = Calendar(UTC)
        self.get_request: RequestGetter = no_request
        self._results: dict[object, Any] = {}

    @property
    def extensions(self) -> dict[Any, Any]:
        """The functions in the form in which lxml takes them."""
        return {(NAMESPACE, name): partial(self._call, name) for name in _ARGUMENTS}

    def _call(self, name: str, _context: object, *arguments: Any) -> Any:
        try:
            if name in ("sum", "digest", "request"):  # These take nodes, or give them.
                return getattr(self, name)(*arguments)
            return self._of_texts(name, arguments)
        except TypeError:
            raise FunctionError(f"the call must be {name}({_ARGUMENTS[name]})") from None
        except (Fault, ValueError, OverflowError) as error:
            message = f"an argument of {name}() {error}"
            if message.endswith(("'NaN'", "''")):
                message += "; a path may have matched nothing"
            raise FunctionError(message) from None

    def _of_texts(self, name: str, arguments: tuple[Any, ...]) -> Any:
        """Call a function that takes texts, and cache its result."""
        texts = tuple(map(_text, arguments))
        key = (name, self.calendar, texts)
        result = self._results.get(key)
        if result is None:
            result = getattr(self, name)(*texts)
            if len(self._results) >= _MOST_CACHED:
                self._results.clear()
            if sum(map(len, texts)) <= _LONGEST_CACHED:
                self._results[key] = result
        return result

    def format(self, instant: str, pattern: str, zone: str = "") -> str:
        """Write an instant by a `strftime` pattern, in the market's local time or in UTC."""
        if zone not in ("", "UTC"):
            raise unreadable(zone, "'UTC', if it is the third")
        if not instant:
            return ""
        calendar = Calendar(UTC) if zone else self.calendar
        return date_patterns.write(_instant(instant, self.calendar), pattern, calendar)

    def parse(self, text: str, pattern: str) -> str:
        """Read a local date or time by a `strftime` pattern, and give the instant in UTC."""
        if not text:
            return ""
        value = date_patterns.read(text, pattern, self.calendar)
        return utc_text(_as_instant(value, self.calendar))

    def add(self, instant: str, duration: str, times: str = "1") -> str:
        step = _duration(duration)
        count = Integer().read(times)
        if not instant:
            return ""
        return utc_text(self._advance(_instant(instant, self.calendar), step, count))

    def position(self, start: str, instant: str, duration: str) -> int:
        """Give the number, from 1, of the period that holds the instant."""
        first = _instant(start, self.calendar)
        moment = _instant(instant, self.calendar)
        if moment < first:
            raise ValueError(f"is {instant}, which is before the start, {start}")
        step = _duration(duration)
        periods_before = (moment - first) // step.mean_length
        if step.varies_in_length:
            # That was an estimate, which may be one too low. Count down to the true number.
            periods_before += 1
            while self._advance(first, step, periods_before) > moment:
                periods_before -= 1
        return periods_before + 1

    def duration(self, duration: str) -> str:
        """Give a duration's shortest spelling. As in XML Schema, 24 hours are a day."""
        step = _duration(duration)
        hours, seconds_in_hour = divmod(step.time.seconds, 3600)
        minutes, seconds = divmod(seconds_in_hour, 60)
        date_part = _with_units(M=step.months, D=step.days + step.time.days)
        time_part = _with_units(H=hours, M=minutes, S=seconds)
        return f"P{date_part}T{time_part}".removesuffix("T")

    def digest(self, nodes: Any) -> str:
        """Give a whole number that changes whenever any text in the nodes does."""
        texts: list[str] = []
        for node in nodes if isinstance(nodes, list) else [nodes]:
            is_element = isinstance(node, etree._Element)
            texts += map(str, node.itertext()) if is_element else [_text(node)]
        digest = hashlib.sha256("\0".join(texts).encode())
        return str(int(digest.hexdigest(), 16) % 10**_DIGEST_DIGITS)

    def sum(self, nodes: Any) -> str:
        total = Decimal(0)
        for node in nodes if isinstance(nodes, list) else [nodes]:
            total = _EXACT.add(total, _decimal(_text(node)))
        return _decimal_text(total)

    def scale(self, number: str, power: str) -> str:
        """Multiply a number by a power of ten, exactly."""
        exponent = Integer().read(power)
        if abs(exponent) > _MAX_POWER:
            raise unreadable(power, f"a power from -{_MAX_POWER} to {_MAX_POWER}")
        if not number:
            return ""
        return _decimal_text(_decimal(number).scaleb(exponent, _EXACT))

    def request(self) -> list[etree._Element]:
        return self.get_request()

    def _advance(self, instant: datetime, step: _Duration, times: int) -> datetime:
        """Add months and days on the local calendar, and then the time."""
        if step.varies_in_length:
            local = _add_months(instant.astimezone(self.calendar.zone), step.months * times)
            instant = in_utc(local + timedelta(days=step.days * times))
        return instant + step.time * times


def _calls_in(root: etree._Element) -> Iterator[tuple[etree._Element, str]]:
    """Yield the name of each function of ours that is called, with the element that calls it."""
    for element in root.iter("*"):
        expressions = " ".join(map(str, element.values()))
        for prefix, name in _CALL.findall(expressions):
            if element.nsmap.get(prefix) == NAMESPACE:
                yield element, name


def functions_called(root: etree._Element) -> set[str]:
    return {name for _, name in _calls_in(root)}


def check_calls(path: str, root: etree._Element) -> None:
    """Raise a ValueError at a call of a misspelt function. libxslt would not name it."""
    for element, name in _calls_in(root):
        if name not in _ARGUMENTS:
            place = f"{path}:{element.sourceline}"
            raise ValueError(f"{place}: there is no {name}(); use {either(_ARGUMENTS)}")


def _text(value: Any) -> str:
    """Convert an argument as XPath's `string()` does, but strip the spaces around a node's text."""
    if type(value) is str:
        return value
    if isinstance(value, list):
        return _text(value[0]).strip() if value else ""
    if isinstance(value, etree._Element):
        return "".join(map(str, value.itertext())).strip()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, float) and math.isfinite(value):
        return _decimal_text(_without_noise(value))
    return text_of(value)


def _without_noise(number: float) -> Decimal:
    """Round away the last digits, which XPath's floats get wrong, as in 0.1 + 0.2."""
    return round(Decimal(f"{number:.{_FLOAT_DIGITS}g}"), _FLOAT_DECIMALS)


def _add_months(local: datetime, months: int) -> datetime:
    """Keep the day of the month, or take the last day of a month that is too short."""
    year, month_from_zero = divmod(local.year * 12 + local.month - 1 + months, 12)
    month = month_from_zero + 1
    _, last_day = monthrange(year, month)
    return local.replace(year=year, month=month, day=min(local.day, last_day))


def _as_instant(value: date, calendar: Calendar) -> datetime:
    """A bare date stands for the start of that market day."""
    return value if isinstance(value, datetime) else calendar.start_of(value)


def _instant(text: str, calendar: Calendar) -> datetime:
    read = _read_instant if len(text) > _LONGEST_CACHED else _cached_instant
    return read(text, calendar)


def _duration(text: str) -> _Duration:
    return _read_duration(text) if len(text) > _LONGEST_CACHED else _cached_duration(text)


def _read_instant(text: str, calendar: Calendar) -> datetime:
    """Read an instant or a date. A time needs an offset: only `parse` takes it for local time."""
    kind = ZonedInstant if ":" in text else Instant
    return _as_instant(kind(calendar, takes_dates=True).read(text), calendar)


def _read_duration(text: str) -> _Duration:
    """Read an ISO 8601 duration. One of no length, or with a part of a second, is refused."""
    match = _DURATION.fullmatch(text.strip())
    parts = [Decimal(digits or 0) for digits in match.groups()] if match else []
    if not any(parts) or any(part != int(part) for part in parts):
        raise unreadable(text, "a duration like PT15M or P1D")
    years, months, days, hours, minutes, seconds = map(int, parts)
    time = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return _Duration(12 * years + months, days, time)


_cached_instant = lru_cache(maxsize=4096)(_read_instant)
_cached_duration = lru_cache(maxsize=64)(_read_duration)


def _with_units(**counts: int) -> str:
    return "".join(f"{count}{unit}" for unit, count in counts.items() if count)


def _decimal(text: str) -> Decimal:
    if not _DECIMAL.fullmatch(text):
        raise unreadable(text, "a decimal number")
    return Decimal(text)


def _decimal_text(number: Decimal) -> str:
    """Write a number with no exponent and no trailing zeros, and zero with no sign."""
    return format(number.normalize(_EXACT), "f") if number else "0"
