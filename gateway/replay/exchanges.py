"""Reads exchange files."""

import json
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple

from gateway.messages.catalogue import Register
from gateway.messages.checking.validation import check
from gateway.messages.declaring.yaml_files import Declaration, load_file
from gateway.messages.faults import either, nearest
from gateway.messages.loader import built_in_catalogue
from gateway.model.calendar import in_utc
from gateway.model.problem import Refusal, SetupError
from gateway.partners.loader import MAIN_FILE
from gateway.replay import exchange_yaml, json_values
from gateway.replay.captures import SOURCES, ValueCapture
from gateway.replay.exchange_yaml import as_data, is_null
from gateway.replay.placeholders import with_eics, with_variables
from gateway.simulators.sample_markets import SAMPLE_DAY

HUBS = ("estfeed", "elhub")
# The role under which an exchange presents the adapter's key.
ADAPTER = "adapter"


class ExchangeCaller(NamedTuple):
    """The caller of an exchange. `client` numbers the clients of one party."""

    role: str
    party: str | None = None
    client: int = 1


@dataclass(frozen=True)
class Payload:
    """Headers and a body. The body is written either as data, in `json`, or as text."""

    headers: Mapping[str, str] = field(default_factory=dict)
    json: Any = None
    body: str | None = None

    @property
    def text(self) -> str | None:
        return self.body if self.json is None else json_values.encode(self.json)


@dataclass(frozen=True, kw_only=True)
class ExchangeRequest(Payload):
    method: str
    path: str


@dataclass(frozen=True, kw_only=True)
class ExpectedReply(Payload):
    status: int
    # Attributes that the body does not give are not compared.
    partial: bool = False
    # Stands in for a long body.
    sha256: str | None = None
    capture: tuple[ValueCapture, ...] = ()


@dataclass(frozen=True)
class Exchange:
    """A request, and the reply that it should get."""

    name: str
    who: ExchangeCaller | None
    # What the gateway's clock is set to.
    at: datetime
    request: ExchangeRequest
    reply: ExpectedReply
    # How the simulated hubs misbehave meanwhile. The file calls it `mischief`.
    faults: Mapping[str, Any] | None = None
    # The revision of the area from which the recorded reply came.
    revision: int | None = None

    def filled(self, in_text: Callable[[Any], Any], in_json: Callable[[Any], Any]) -> "Exchange":
        """Apply functions that fill placeholders in to the path, the headers and the bodies."""

        def changes(payload: Payload) -> dict[str, Any]:
            return {
                "headers": in_text(payload.headers),
                "json": in_json(payload.json),
                "body": in_text(payload.body),
            }

        request = replace(self.request, path=in_text(self.request.path), **changes(self.request))
        return replace(self, request=request, reply=replace(self.reply, **changes(self.reply)))


@dataclass(frozen=True)
class MarketImport:
    """An entry of `market`: one import, of either a file or rows."""

    # Names the entry in an error.
    place: str
    kind: str
    file: Path | None
    rows: list[dict[str, Any]] | None
    # Validated, as an ImportRequest takes them.
    options: dict[str, Any]


@dataclass(frozen=True)
class Scenario:
    """One file. Its exchanges run in order, on a fresh market."""

    path: Path
    exchanges: list[Exchange]
    day: date = SAMPLE_DAY
    hubs: tuple[str, ...] = ()
    settings: Mapping[str, str] = field(default_factory=dict)
    # Where the clock stands at first, if the file says so.
    now: datetime | None = None
    # What is imported in place of the sample markets. It may be empty. None means the samples.
    market: tuple[MarketImport, ...] | None = None

    @property
    def captured_names(self) -> set[str]:
        return {capture.name for each in self.exchanges for capture in each.reply.capture}


def exchange_files(path: Path) -> list[Path]:
    """Return the file itself, or the YAML files under a folder, except those of partner formats."""
    if not path.exists():
        raise SetupError(f"{path} does not exist")
    if not path.is_dir():
        return [path]
    yaml_files = sorted([*path.rglob("*.yaml"), *path.rglob("*.yml")])
    files = [file for file in yaml_files if not file.with_name(MAIN_FILE).exists()]
    if not files:
        raise SetupError(f"{path} holds no exchanges: there is no .yaml file in it")
    return files


def read_scenarios(path: Path) -> list[Scenario]:
    return list(map(read_scenario, exchange_files(path)))


# The keys that each part of a file may have, with their types.
_FILE_KEYS = {
    "exchanges": list,
    "day": str,
    "now": str,
    "hubs": list,
    "market": list,
    "settings": dict,
}
_IMPORT_KEYS = {"kind": str, "file": str, "rows": list}
_EXCHANGE_KEYS = {
    "name": str,
    "at": str,
    "as": dict,
    "request": dict,
    "reply": dict,
    "mischief": dict,
    "revision": int,
}
_CALLER_KEYS = {"role": str, "party": str, "client": int}
_PAYLOAD_KEYS = {"headers": dict, "json": object, "body": str}
_REQUEST_KEYS = {"method": str, "path": str, **_PAYLOAD_KEYS}
_REPLY_KEYS = {"status": int, "sha256": str, "partial": bool, "capture": dict, **_PAYLOAD_KEYS}
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_TYPE_NAMES = {
    bool: "true or false",
    str: "text",
    int: "a whole number",
    dict: "a mapping",
    list: "a list",
}


def read_scenario(file: Path) -> Scenario:
    """Read one file, or raise a SetupError that says where its first mistake is."""
    content = load_file(file, exchange_yaml.load)
    with Declaration(str(file)).reporting_errors():
        if not isinstance(content, dict):
            raise ValueError("it holds no exchanges")
        values = _read_mapping(content, _FILE_KEYS)
        if not any(values.values()) and "market" not in values:
            raise ValueError("it holds no exchanges")
        day = _read_day(values["day"]) if "day" in values else SAMPLE_DAY
        now = _read_instant(values["now"], "now") if "now" in values else None
        hubs = tuple(map(str, values.get("hubs", ())))
        if not all(hub in HUBS for hub in hubs):
            raise ValueError(f"hubs can be {' and '.join(HUBS)}")
        first_time = now or datetime.combine(day, time(9), UTC)
        exchanges = _read_exchanges(file, values.get("exchanges", []), first_time)
        if not hubs and any(exchange.faults for exchange in exchanges):
            raise ValueError("`mischief` needs `hubs`, since it acts on their simulators")
        settings = {
            name: value for name, value in values.get("settings", {}).items() if not is_null(value)
        }
        return Scenario(
            file,
            exchanges=exchanges,
            day=day,
            hubs=hubs,
            settings=with_eics(_read_texts(settings, "settings")),
            now=now,
            market=_read_market(file, values["market"]) if "market" in values else None,
        )


def _read_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"`day` must be a date, such as 2026-07-01, and is '{text}'") from None


def _read_instant(text: str, key: str) -> datetime:
    example = "such as 2026-07-01T09:00:00Z"
    try:
        instant = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"`{key}` must be a date and time, {example}, and is '{text}'") from None
    if instant.tzinfo is None:
        raise ValueError(f"`{key}` needs Z or an offset, {example}")
    return in_utc(instant)


def _read_market(file: Path, entries: list[Any]) -> tuple[MarketImport, ...]:
    imports = []
    for number, entry in enumerate(entries, 1):
        place = f"{file}, market entry {number}"
        with Declaration(place).reporting_errors():
            try:
                imports.append(_read_import(entry, file.parent, place))
            except (Refusal, SetupError) as error:
                raise ValueError(str(error)) from None
    return tuple(imports)


def _read_import(content: Any, folder: Path, place: str) -> MarketImport:
    """Read an entry of `market`. Each key but `kind`, `file` and `rows` is an option."""
    if not isinstance(content, dict) or not content.get("kind"):
        raise ValueError("it must be a mapping with a `kind`, such as agreement")
    content = with_eics(with_variables(content))
    register = built_in_catalogue().register(str(content["kind"]))
    option_keys = dict.fromkeys(register.options.by_name, object)
    values = _read_mapping(content, _IMPORT_KEYS | option_keys)
    if ("file" in values) == ("rows" in values):
        raise ValueError("it needs either `file` or `rows`")
    file = folder / values["file"] if "file" in values else None
    if file and not file.is_file():
        raise ValueError(f"there is no file {file}")
    if not all(isinstance(row, dict) for row in values.get("rows", ())):
        raise ValueError("each of its rows must be a mapping")
    given_options = {
        name: _plain_data(value) for name, value in values.items() if name in option_keys
    }
    return MarketImport(
        place,
        kind=register.kind,
        file=file,
        rows=_plain_data(values.get("rows")),
        options=_read_options(register, given_options),
    )


def _read_options(register: Register, given: dict[str, Any]) -> dict[str, Any]:
    _, options, violations = check(register.options, given)
    if violations:
        raise Refusal.of(violations)
    return options


def _read_exchanges(file: Path, entries: list[Any], first_time: datetime) -> list[Exchange]:
    """An exchange with no `at` has the time of the one before it."""
    exchanges = []
    previous_time = first_time
    for number, entry in enumerate(entries, 1):
        place = f"{file}, exchange {number}"
        if isinstance(entry, dict) and entry.get("name"):
            place += f" ({entry['name']})"
        with Declaration(place).reporting_errors():
            exchange = _read_exchange(with_eics(entry), previous_time)
        exchanges.append(exchange)
        previous_time = exchange.at
    return exchanges


def _read_exchange(content: Any, default_time: datetime) -> Exchange:
    values = _read_mapping(content, _EXCHANGE_KEYS, required=["request", "reply"])
    caller = _read_caller(values["as"]) if values.get("as") else None
    at = _read_instant(values["at"], "at") if "at" in values else default_time
    request = _read_request(values["request"])
    return Exchange(
        name=values.get("name", f"{request.method} {request.path}"),
        who=caller,
        at=at,
        request=request,
        reply=_read_reply(values["reply"]),
        faults=_plain_data(values.get("mischief")),
        revision=values.get("revision"),
    )


def _read_request(content: Any) -> ExchangeRequest:
    values = _read_mapping(content, _REQUEST_KEYS, "request.", required=["method", "path"])
    request = ExchangeRequest(**values | _read_payload(values, "request"))
    if not re.fullmatch("[A-Za-z]+", request.method):
        raise ValueError("request.method must be an HTTP method, such as POST")
    if not request.path.startswith("/"):
        raise ValueError("the path must start with /")
    return request


def _read_reply(content: Any) -> ExpectedReply:
    values = _read_mapping(content, _REPLY_KEYS, "reply.", required=["status"])
    if values.keys().isdisjoint(["json", "body", "sha256"]):
        # Elsewhere a null is as good as left out. Here that would let any body pass.
        if "body" in content:
            values["body"] = ""
        elif "json" in content:
            values["body"] = "null"
    values["capture"] = tuple(starmap(_read_capture, values.get("capture", {}).items()))
    reply = ExpectedReply(**values | _read_payload(values, "reply"))
    if reply.sha256 is not None and not re.fullmatch("[0-9a-fA-F]{64}", reply.sha256):
        raise ValueError("reply.sha256 must be 64 hexadecimal digits")
    return reply


def _read_capture(name: str, content: Any) -> ValueCapture:
    place = f"reply.capture.{name}"
    sources = _read_mapping(content, dict.fromkeys(SOURCES, str), f"{place}.")
    if len(sources) != 1:
        raise ValueError(f"{place} needs one of {either(SOURCES)}")
    [(source, expression)] = sources.items()
    capture = ValueCapture(name, source, expression)
    capture.check()
    return capture


def _read_payload(values: Mapping[str, Any], part: str) -> dict[str, Any]:
    """Read the headers and the JSON of a request or a reply."""
    if "json" in values and "body" in values:
        raise ValueError(f"{part} has both `json` and `body`; keep one")
    headers = _read_texts(values.get("headers", {}), f"{part}.headers")
    names = Counter(name.lower() for name in headers)
    if repeated := [name for name, count in names.items() if count > 1]:
        raise ValueError(f"{part}.headers has {repeated[0]} twice")
    return {"headers": headers, "json": as_data(values.get("json"))}


def _read_texts(content: Mapping[str, Any], place: str) -> dict[str, str]:
    """Read a mapping whose values are taken as they are written."""
    return {name: _as_type(str, value, f"{place}.{name}") for name, value in content.items()}


def _plain_data(value: Any) -> Any:
    """Give unquoted scalars their types, with Python's own numbers."""
    return as_data(value, number=json.loads)


def _read_caller(content: Any) -> ExchangeCaller:
    caller = ExchangeCaller(**_read_mapping(content, _CALLER_KEYS, "as.", required=["role"]))
    if caller.client < 1:
        raise ValueError("as.client counts from 1")
    return caller


def _read_mapping(
    content: Any, types: Mapping[str, type], prefix: str = "", required: Sequence[str] = ()
) -> dict[str, Any]:
    """Check a mapping's keys and the types of their values, and leave out those that are null.

    In a ValueError, a key is named with the `prefix` before it.
    """
    if not isinstance(content, dict):
        raise ValueError(f"{prefix.rstrip('.') or 'it'} must be a mapping")
    values = {}
    for key, value in content.items():
        if key not in types:
            raise ValueError(f"{prefix}{key} is unknown; the nearest is {nearest(key, types)}")
        if not is_null(value):
            values[key] = _as_type(types[key], value, name=f"{prefix}{key}")
    for key in required:
        if values.get(key) in (None, "", []):
            raise ValueError(f"{prefix}{key} is required")
    return values


def _as_type(kind: type, value: Any, name: str) -> Any:
    """Check a value's type, and convert a scalar to it. A number may be quoted."""
    if isinstance(value, str):
        if kind is str:
            return str(value)
        if kind is int and re.fullmatch("[0-9]{1,9}", value.strip()):
            return int(value)
        if kind is bool and value.lower() in _FLAGS:
            return _FLAGS[value.lower()]
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be {_TYPE_NAMES[kind]}")
    return value
