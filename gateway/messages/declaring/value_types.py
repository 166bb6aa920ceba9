"""The types that an attribute can have: how each is read, and how a contract describes it."""

import base64
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from gateway.messages.declaring import date_patterns
from gateway.messages.document import Upload
from gateway.messages.faults import Fault, General, either, shown
from gateway.model import identifiers as ids
from gateway.model.calendar import Calendar, in_utc
from gateway.model.period import FOREVER

# A piece of JSON Schema.
Schema = dict[str, Any]

# What XML 1.0 cannot carry is refused in every format, so that all formats hold the same texts.
NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_ZONE = r"(?:Z|[+-]\d\d(?::?[0-5]\d)?)"
# xs:date may carry a zone.
_DATE = re.compile(rf"(?P<date>\d{{4}}-\d\d-\d\d){_ZONE}?", re.ASCII)
_INSTANT = re.compile(
    rf"\d{{4}}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:[.,](?P<fraction>\d{{1,9}}))?)?{_ZONE}?", re.ASCII
)
_DECIMAL = r"[+-]?([0-9]{1,18}(\.[0-9]*)?|\.[0-9]+)(e-[0-9]+)?"
_SCIENTIFIC = r"-?[0-9]{1,18}(\.[0-9]+)?[eE][+-]?[0-9]{1,2}"
_DATE_OR_INSTANT: Schema = {
    "anyOf": [{"type": "string", "format": "date"}, {"type": "string", "format": "date-time"}]
}


class ValueType(ABC):
    """The type of a plain value, as opposed to a nested table."""

    # What a row's `type` calls it.
    name: str
    json_type = "string"

    @abstractmethod
    def read(self, raw: object) -> Any:
        """Parse a value, or raise a Fault. Every type takes text, as XML and CSV have no other."""

    def schema(self) -> Schema:
        """Return JSON Schema for values that the gateway writes. The XSD is made from it."""
        return {"type": self.json_type}

    def warning(self, value: Any) -> Fault | None:
        """Return any fault that leaves the value usable, such as a wrong check character."""
        return None


def unreadable(raw: object, wanted: str) -> Fault:
    return General.TYPE.fault(f"must be {wanted}, not '{shown(raw)}'", shown(raw))


class Text(ValueType):
    name = "text"

    def read(self, raw: object) -> str:
        if not isinstance(raw, str):
            raise unreadable(raw, "text")
        if match := NOT_XML.search(raw):
            raise General.TYPE.fault(f"must not hold U+{ord(match[0]):04X}", shown(raw))
        return str(raw)


class FreeFormIdentifier(Text):
    """An identifier whose pattern is left to the row's rules."""

    name = "identifier"

    def read(self, raw: object) -> str:
        return super().read(raw).strip()


class Boolean(ValueType):
    name = "boolean"
    json_type = "boolean"

    def read(self, raw: object) -> bool:
        if isinstance(raw, bool):
            return raw
        word = raw.strip().lower() if isinstance(raw, str) else None
        if word in ("true", "1"):
            return True
        if word in ("false", "0"):
            return False
        raise unreadable(raw, "true or false")


class Integer(ValueType):
    name = "integer"
    json_type = "integer"

    def read(self, raw: object) -> int:
        if (
            type(raw) is int
            or (isinstance(raw, float) and raw.is_integer())
            or (isinstance(raw, str) and re.fullmatch(r"[+-]?[0-9]{1,40}", raw.strip()))
        ):
            number = int(raw)
            if number.bit_length() < 64:
                return number
        raise unreadable(raw, "a whole number that fits 64 bits")


class Number(ValueType):
    name = "number"
    json_type = "number"

    def read(self, raw: object) -> float:
        text = repr(raw) if type(raw) in (int, float) else raw
        if isinstance(text, str) and re.fullmatch(_DECIMAL, text.strip()):
            return float(text)
        raise unreadable(raw, "a decimal number")


def is_float_noise(value: Any, rounded: Any) -> Any:
    """Whether two numbers, or arrays, differ only by the error of floating point arithmetic."""
    return abs(value - rounded) <= 1e-8 + 1e-15 * abs(rounded)


class Quantity(Number):
    """A number with at most three decimals, and so a whole number of thousandths."""

    name = "quantity"

    def read(self, raw: object) -> float:
        is_scientific = isinstance(raw, str) and re.fullmatch(_SCIENTIFIC, raw.strip())
        value = float(str(raw)) if is_scientific else super().read(raw)
        rounded = round(value, 3)
        if not is_float_noise(value, rounded):
            raise unreadable(raw, "a number with at most three decimals")
        return rounded + 0.0  # Never -0.0.

    def schema(self) -> Schema:
        return {"type": "number", "format": "decimal"}


class FileContent(ValueType):
    """An uploaded file, or Base64 inside a message."""

    name = "file"

    def read(self, raw: object) -> Upload | str:
        if isinstance(raw, Upload):
            return raw
        if isinstance(raw, str):
            text = "".join(raw.split())
            with suppress(ValueError):
                if base64.b64decode(text, validate=True):
                    return text
        raise General.TYPE.fault("must be a file in Base64")

    def schema(self) -> Schema:
        return {"type": "string", "format": "byte"}


@dataclass(frozen=True)
class Instant(ValueType):
    """A date and time. A bare date stays a date: its instant may depend on other attributes."""

    calendar: Calendar
    # Whether a bare date is accepted too.
    takes_dates: bool
    # For `strftime`, in place of ISO 8601.
    pattern: str | None = None
    name = "instant"

    def read(self, raw: object) -> date | datetime:
        if self.pattern:
            text = raw if isinstance(raw, str) else shown(raw)  # JSON may have it as a number.
            return date_patterns.read(text, self.pattern, self.calendar)
        text = raw.strip().upper() if isinstance(raw, str) else ""
        try:
            if self.takes_dates and (match := _DATE.fullmatch(text)):
                return date.fromisoformat(match["date"])
            if match := _INSTANT.fullmatch(text):
                instant = _parse_iso(text)
                if not instant.microsecond and int(match["fraction"] or 0):
                    # A nanosecond past midnight is still past midnight.
                    instant = instant.replace(microsecond=1)
                return in_utc(instant.replace(tzinfo=instant.tzinfo or self.calendar.zone))
        except (ValueError, OverflowError):
            raise unreadable(raw, "a date and time that exist") from None
        or_date = "a date like 2026-07-01 or " if self.takes_dates else ""
        raise unreadable(raw, f"{or_date}an instant like 2026-07-01T00:00:00+03:00")

    def schema(self) -> Schema:
        if self.pattern:
            return {"type": "string"}
        return _DATE_OR_INSTANT if self.takes_dates else {"type": "string", "format": "date-time"}


def _parse_iso(text: str) -> datetime:
    """Parse a date and time. 24:00 is the next day's start, as in ISO 8601 and xs:dateTime."""
    hour = text[11:13]
    if hour != "24":
        return datetime.fromisoformat(text)
    midnight = datetime.fromisoformat(f"{text[:11]}00{text[13:]}")
    if midnight.time() != time():
        raise ValueError
    return midnight + timedelta(days=1) if midnight.date() < date.max else FOREVER


class ZonedInstant(Instant):
    """A hub's instant. A missing offset or a blank is refused: a lost end would read as open."""

    name = "zoned_instant"

    def read(self, raw: object) -> date | datetime:
        if isinstance(raw, str) and not re.search(f":[0-9.]+{_ZONE}$", raw.strip()):
            raise unreadable(raw, "an instant with Z or an offset")
        return super().read(raw)


class WallTime(Instant):
    """An instant that stays naive without an offset, since one local hour a year occurs twice."""

    name = "wall_time"

    def read(self, raw: object) -> date | datetime:
        value = super().read(raw)
        text = str(raw).strip().upper()
        is_naive = isinstance(value, datetime) and not re.search(f":[0-9.,]+{_ZONE}$", text)
        return _parse_iso(text) if is_naive else value


class Day(Instant):
    """A calendar day, given as a date or as any instant in it."""

    name = "day"

    def read(self, raw: object) -> date:
        value = super().read(raw)
        return self.calendar.date_of(value) if isinstance(value, datetime) else value


class Date(Instant):
    """A calendar day, given only as one."""

    name = "date"

    def read(self, raw: object) -> date | datetime:
        if not (self.pattern or (isinstance(raw, str) and _DATE.fullmatch(raw.strip().upper()))):
            raise unreadable(raw, "a date like 2026-07-01")
        return super().read(raw)

    def schema(self) -> Schema:
        return super().schema() if self.pattern else {"type": "string", "format": "date"}


@dataclass(frozen=True)
class Identifier(ValueType):
    """An identifier of a fixed form, such as an EIC. A wrong check character is only a warning."""

    name: str
    pattern: str
    # Puts it in its proper letter case.
    fold: Callable[[str], str]
    # These return a complaint about its length and characters, or its check character, or None.
    shape_fault: Callable[[str], str | None]
    check_fault: Callable[[str], str | None] = lambda _: None

    def read(self, raw: object) -> str:
        if not isinstance(raw, str):
            raise unreadable(raw, "text")
        value = self.fold(raw.strip())
        if complaint := self.shape_fault(value):
            raise General.SHAPE.fault(f"'{shown(raw)}' {complaint}", shown(raw), self.pattern)
        return value

    def warning(self, value: str) -> Fault | None:
        complaint = self.check_fault(value)
        return General.CHECK.fault(f"'{value}' {complaint}") if complaint else None

    def schema(self) -> Schema:
        return {"type": "string", "pattern": f"^(?:{self.pattern})$"}


class CodeList(ValueType):
    """A closed list of wire codes, each standing for a canonical value. `read` gives the code."""

    def __init__(self, name: str, codes: Mapping[Any, str], also: Mapping[str, str] = {}) -> None:
        """`codes` has each canonical value's code. `also` has the code of each other spelling."""
        self.name = name
        self.to_wire = dict(codes)
        self.to_canonical: dict[str, Any] = {}
        for canonical, code in codes.items():  # If values share a code, it reads as the first.
            self.to_canonical.setdefault(code, canonical)
        self._by_folded = {code.casefold(): code for code in self.to_canonical}
        self._by_folded |= {other.casefold(): code for other, code in also.items()}

    def read(self, raw: object) -> str:
        if isinstance(raw, str) and (code := self._by_folded.get(raw.strip().casefold())):
            return code
        allowed = either(self.to_canonical)
        raise General.CODE.fault(f"can be {allowed}, not '{shown(raw)}'", allowed)

    def schema(self) -> Schema:
        return {"type": "string", "enum": list(self.to_canonical)}


_UUID = re.compile("[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def _uuid_shape_fault(text: str) -> str | None:
    return None if _UUID.fullmatch(text) else "is no UUID"


# By name: the types that do not depend on a table's calendar or on a code list.
PLAIN_TYPES: dict[str, ValueType] = {
    value_type.name: value_type
    for value_type in (
        Text(),
        Boolean(),
        Integer(),
        Number(),
        Quantity(),
        FileContent(),
        WallTime(Calendar(UTC), takes_dates=True),
        ZonedInstant(Calendar(UTC), takes_dates=False),
        Identifier(
            name="eic",
            pattern=ids.EIC_PATTERN,
            fold=str.upper,
            shape_fault=ids.eic_shape_fault,
            check_fault=ids.eic_check_fault,
        ),
        Identifier(
            name="gsrn",
            pattern=ids.GSRN_PATTERN,
            fold=str.upper,
            shape_fault=ids.gsrn_shape_fault,
            check_fault=ids.gs1_check_fault,
        ),
        Identifier(
            name="business_id",
            pattern=ids.BUSINESS_ID_PATTERN,
            fold=str.upper,
            shape_fault=ids.business_id_shape_fault,
            check_fault=ids.business_id_check_fault,
        ),
        FreeFormIdentifier(),
        Identifier(
            name="uuid", pattern=_UUID.pattern, fold=str.lower, shape_fault=_uuid_shape_fault
        ),
    )
}
