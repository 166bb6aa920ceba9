"""Reads and writes exchange files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Any, NamedTuple

import orjson
import yaml

from gateway.messages.catalogue import Register
from gateway.messages.checking.validation import check
from gateway.messages.declaring.yaml_files import Declaration
from gateway.messages.faults import nearest
from gateway.messages.formats.text import text_of_file
from gateway.messages.loader import built_in_catalogue
from gateway.model.calendar import in_utc
from gateway.model.problem import Refusal, SetupError
from gateway.partners.loader import MAIN_FILE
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

    headers: Mapping[str, Any] = field(default_factory=dict)
    json: Any = None
    body: str | None = None

    @property
    def text(self) -> str | None:
        return self.body if self.json is None else orjson.dumps(self.json).decode()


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
    settings: Mapping[str, Any] = field(default_factory=dict)
    # Where the clock stands at first, if the file says so.
    now: datetime | None = None
    # What is imported in place of the sample markets. It may be empty. None means the samples.
    market: tuple[MarketImport, ...] | None = None


class _ExchangeYamlLoader(yaml.SafeLoader):
    """Reads YAML so that dates stay text, as in JSON, and so does a number with a leading zero."""


def _construct_text(_loader: yaml.SafeLoader, node: yaml.ScalarNode) -> str:
    return str(node.value)


def _construct_integer(_loader: yaml.SafeLoader, node: yaml.ScalarNode) -> int | str:
    is_plain_number = re.fullmatch("-?(0|[1-9][0-9]*)", node.value)
    return int(node.value) if is_plain_number else str(node.value)


_ExchangeYamlLoader.add_constructor("tag:yaml.org,2002:timestamp", _construct_text)
_ExchangeYamlLoader.add_constructor("tag:yaml.org,2002:int", _construct_integer)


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
}
_CALLER_KEYS = {"role": str, "party": str, "client": int}
_PAYLOAD_KEYS = {"headers": dict, "json": object, "body": str}
_REQUEST_KEYS = {"method": str, "path": str, **_PAYLOAD_KEYS}
_REPLY_KEYS = {"status": int, "sha256": str, "partial": bool, **_PAYLOAD_KEYS}
_TYPE_NAMES = {
    bool: "true or false",
    str: "text",
    int: "a whole number",
    dict: "a mapping",
    list: "a list",
}


def read_scenario(file: Path) -> Scenario:
    """Read one file, or raise a SetupError that says where its first mistake is."""
    with Declaration(str(file)).reporting_errors():
        try:
            content = yaml.load(text_of_file(file), _ExchangeYamlLoader)
        except (OSError, RecursionError) as error:
            raise ValueError(f"it cannot be read: {error}") from None
        if not isinstance(content, dict):
            raise ValueError("it holds no exchanges")
        values = _read_mapping(content, _FILE_KEYS)
        if not any(values.values()) and "market" not in values:
            raise ValueError("it holds no exchanges")
        day = _read_day(values["day"]) if "day" in values else SAMPLE_DAY
        now = _read_instant(values["now"], "now") if "now" in values else None
        hubs = tuple(values.get("hubs", ()))
        if not all(hub in HUBS for hub in hubs):
            raise ValueError(f"hubs can be {' and '.join(HUBS)}")
        first_time = now or datetime.combine(day, time(9), UTC)
        return Scenario(
            file,
            exchanges=_read_exchanges(file, values.get("exchanges", []), first_time),
            day=day,
            hubs=hubs,
            settings=with_eics(values.get("settings", {})),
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
                imports.append(_read_import(with_eics(with_variables(entry)), file.parent, place))
            except (Refusal, SetupError) as error:
                raise ValueError(str(error)) from None
    return tuple(imports)


def _read_import(content: Any, folder: Path, place: str) -> MarketImport:
    """Read an entry of `market`. Each key but `kind`, `file` and `rows` is an option."""
    if not isinstance(content, dict) or not content.get("kind"):
        raise ValueError("it must be a mapping with a `kind`, such as agreement")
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
    given_options = {name: value for name, value in values.items() if name in option_keys}
    return MarketImport(
        place,
        kind=register.kind,
        file=file,
        rows=values.get("rows"),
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
    request = ExchangeRequest(
        **_read_mapping(values["request"], _REQUEST_KEYS, "request.", required=["method", "path"])
    )
    reply = ExpectedReply(
        **_read_mapping(values["reply"], _REPLY_KEYS, "reply.", required=["status"])
    )
    if not re.fullmatch("[A-Za-z]+", request.method):
        raise ValueError("request.method must be an HTTP method, such as POST")
    if not request.path.startswith("/"):
        raise ValueError("the path must start with /")
    for payload in (request, reply):
        orjson.dumps([payload.json, payload.headers])  # Raises for a name that is not text.
    return Exchange(
        name=values.get("name", f"{request.method} {request.path}"),
        who=caller,
        at=at,
        request=request,
        reply=reply,
        faults=values.get("mischief"),
    )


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
            raise ValueError(f"{prefix}{key} is unknown; the nearest is {nearest(str(key), types)}")
        if value is not None:
            values[key] = _as_type(types[key], value, name=f"{prefix}{key}")
    for key in required:
        if values.get(key) in (None, "", []):
            raise ValueError(f"{prefix}{key} is required")
    return values


def _as_type(kind: type, value: Any, name: str) -> Any:
    """Check a value's type. A number may be quoted, and text may look like a number."""
    if kind is int and isinstance(value, str) and re.fullmatch("[0-9]{1,9}", value.strip()):
        return int(value)
    if kind is str and type(value) is int:
        return str(value)
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be {_TYPE_NAMES[kind]}")
    return value


class _ExchangeYamlDumper(yaml.SafeDumper):
    """Writes YAML for people to edit: with no aliases, and text of several lines as a block."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _represent_text(dumper: yaml.SafeDumper, text: str) -> yaml.ScalarNode:
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, "|" if "\n" in text else None)


_ExchangeYamlDumper.add_representer(str, _represent_text)


def dump(content: object) -> str:
    """Write the content of an exchange file as YAML."""
    return yaml.dump(
        content,
        Dumper=_ExchangeYamlDumper,
        sort_keys=False,
        allow_unicode=True,
        width=100,
        default_flow_style=None,
    )
