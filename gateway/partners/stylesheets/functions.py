"""The functions that a stylesheet can call, for market time and exact decimals."""

import re
from calendar import monthrange
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from decimal import Context, Decimal
from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple

from lxml import etree

from gateway.messages.declaring import date_patterns
from gateway.messages.declaring.value_types import Instant, Integer, ZonedInstant, unreadable
from gateway.messages.faults import Fault, either
from gateway.messages.formats.xml import text_of
from gateway.model.calendar import Calendar, in_utc, utc_text

NAMESPACE = "urn:market-gateway:xslt"
_ARGUMENTS = {
    "format": "instant, pattern, perhaps 'UTC'",
    "parse": "text, pattern",
    "add": "instant, duration, perhaps times",
    "position": "start, instant, duration",
    "sum": "nodes",
    "scale": "number, power",
    "request": "",
}
_DURATION = re.compile(
    r"P(?:(\d{1,4})Y)?(?:(\d{1,4})M)?(?:(\d{1,6})D)?"
    r"(?:T(?:(\d{1,6})H)?(?:(\d{1,6})M)?(?:(\d{1,6})S)?)?",
    re.ASCII,
)
_DECIMAL = re.compile(r"[+-]?([0-9]{1,30}(\.[0-9]{0,30})?|\.[0-9]{1,30})")
_CALL = re.compile(r"(?<![\w.-])([\w.-]+):([\w.-]+)\(")
_MOST_POWER = 30
_EXACT = Context(prec=100)


class FunctionError(Exception):
    pass


class _Duration(NamedTuple):
    months: int
    days: int
    time: timedelta


class Functions:
    """One thread's functions. Set `calendar` and `partners_request` before each document."""

    def __init__(self) -> None:
        self.calendar = Calendar(UTC)
        self.partners_request: Callable[[], list[etree._Element]] = list

    @property
    def extensions(self) -> dict[Any, Any]:
        return {(NAMESPACE, name): partial(self._call, name) for name in _ARGUMENTS}

    def _call(self, name: str, _context: object, *arguments: Any) -> Any:
        try:
            return getattr(self, name)(*(arguments if name == "sum" else map(_text, arguments)))
        except TypeError:
            raise FunctionError(f"the call must be {name}({_ARGUMENTS[name]})") from None
        except (Fault, ValueError, OverflowError) as error:
            hint = "; a path may have matched nothing" * str(error).endswith(("'NaN'", "''"))
            raise FunctionError(f"an argument of {name}() {error}{hint}") from None

    def format(self, instant: str, pattern: str, zone: str = "") -> str:
        if zone not in ("", "UTC"):
            raise unreadable(zone, "'UTC', if it is the third")
        calendar = Calendar(UTC) if zone else self.calendar
        return instant and date_patterns.write(_instant(instant, self.calendar), pattern, calendar)

    def parse(self, text: str, pattern: str) -> str:
        if not text:
            return ""
        return utc_text(_started(date_patterns.read(text, pattern, self.calendar), self.calendar))

    def add(self, instant: str, duration: str, times: str = "1") -> str:
        step, count = _duration(duration), Integer().read(times)
        return instant and utc_text(self._after(_instant(instant, self.calendar), step, count))

    def position(self, start: str, instant: str, duration: str) -> int:
        first, moment = _instant(start, self.calendar), _instant(instant, self.calendar)
        if moment < first:
            raise ValueError(f"is {instant}, which is before the start, {start}")
        step = _duration(duration)
        count = (moment - first) // (timedelta(30.436875 * step.months + step.days) + step.time)
        if step.months or step.days:  # Their lengths vary, so that was an estimate.
            count = next(
                n for n in range(count + 1, -1, -1) if self._after(first, step, n) <= moment
            )
        return count + 1

    def sum(self, nodes: Any) -> str:
        texts = map(_text, nodes if isinstance(nodes, list) else [nodes])
        return _plain(reduce(_EXACT.add, map(_decimal, texts), Decimal(0)))

    def scale(self, number: str, power: str) -> str:
        if abs(exponent := Integer().read(power)) > _MOST_POWER:
            raise unreadable(power, f"a power from -{_MOST_POWER} to {_MOST_POWER}")
        return number and _plain(_decimal(number).scaleb(exponent, _EXACT))

    def request(self) -> list[etree._Element]:
        return self.partners_request()

    def _after(self, instant: datetime, step: _Duration, times: int) -> datetime:
        if step.months or step.days:
            local = instant.astimezone(self.calendar.zone)
            year, month = divmod(local.year * 12 + local.month - 1 + step.months * times, 12)
            day = min(local.day, monthrange(year, month + 1)[1])
            instant = in_utc(local.replace(year, month + 1, day) + timedelta(step.days * times))
        return instant + step.time * times


def check_calls(path: str, root: etree._Element) -> None:
    """Raise a ValueError at a call of a misspelt function. libxslt would not name it."""
    for element in root.iter("*"):
        for prefix, name in _CALL.findall(" ".join(map(str, element.values()))):
            if element.nsmap.get(prefix) == NAMESPACE and name not in _ARGUMENTS:
                place = f"{path}:{element.sourceline}"
                raise ValueError(f"{place}: there is no {name}(); use {either(_ARGUMENTS)}")


def _text(value: Any) -> str:
    """As XPath's `string()`, without the spaces around a node's text."""
    if isinstance(value, list):
        return _text(value[0]).strip() if value else ""
    if isinstance(value, etree._Element):
        return "".join(map(str, value.itertext())).strip()
    return text_of(int(value) if isinstance(value, float) and value.is_integer() else value)


def _started(value: date, calendar: Calendar) -> datetime:
    return value if isinstance(value, datetime) else calendar.start_of(value)


@lru_cache(maxsize=4096)
def _instant(text: str, calendar: Calendar) -> datetime:
    """A time without an offset is refused: only `parse` may take it for local time."""
    kind = Instant if ":" not in text else ZonedInstant
    return _started(kind(calendar, takes_dates=True).read(text), calendar)


@lru_cache(maxsize=64)
def _duration(text: str) -> _Duration:
    match = _DURATION.fullmatch(text)
    if not (match and any(parts := [int(each or 0) for each in match.groups()])):
        raise unreadable(text, "a duration like PT15M or P1D")
    years, months, days, hours, minutes, seconds = parts
    time = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return _Duration(12 * years + months, days, time)


def _decimal(text: str) -> Decimal:
    if not _DECIMAL.fullmatch(text):
        raise unreadable(text, "a decimal number")
    return Decimal(text)


def _plain(number: Decimal) -> str:
    return format(number.normalize(_EXACT), "f") if number else "0"
