"""Reads and writes exchange files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

import orjson
import yaml

from gateway.messages.declaring.yaml_files import Declaration
from gateway.messages.faults import nearest
from gateway.messages.formats.text import text_of_file
from gateway.model.calendar import in_utc
from gateway.model.problem import SetupError
from gateway.partners.loader import MAIN_FILE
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
class Scenario:
    """One file. Its exchanges run in order, on a fresh copy of the sample markets."""

    path: Path
    exchanges: list[Exchange]
    day: date = SAMPLE_DAY
    hubs: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)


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
_FILE_KEYS = {"exchanges": list, "day": str, "hubs": list, "settings": dict}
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
        if not isinstance(content, dict) or not content.get("exchanges"):
            raise ValueError("it holds no exchanges")
        values = _read_mapping(content, _FILE_KEYS)
        day = date.fromisoformat(values.get("day", str(SAMPLE_DAY)))
        hubs = tuple(values.get("hubs", ()))
        if not all(hub in HUBS for hub in hubs):
            raise ValueError(f"hubs can be {' and '.join(HUBS)}")
        exchanges = _read_exchanges(file, values["exchanges"], day)
        return Scenario(file, exchanges, day=day, hubs=hubs, settings=values.get("settings", {}))


def _read_exchanges(file: Path, entries: list[Any], day: date) -> list[Exchange]:
    """An exchange with no `at` has the time of the one before it, and the first has 09:00 UTC."""
    exchanges = []
    previous_time = datetime.fromisoformat(f"{day}T09:00Z")
    for number, entry in enumerate(entries, 1):
        place = f"{file}, exchange {number}"
        if isinstance(entry, dict) and entry.get("name"):
            place += f" ({entry['name']})"
        with Declaration(place).reporting_errors():
            exchange = _read_exchange(entry, previous_time)
        exchanges.append(exchange)
        previous_time = exchange.at
    return exchanges


def _read_exchange(content: Any, default_time: datetime) -> Exchange:
    values = _read_mapping(content, _EXCHANGE_KEYS, required=["request", "reply"])
    caller = _read_caller(values["as"]) if values.get("as") else None
    at = datetime.fromisoformat(values["at"]) if "at" in values else default_time
    if at.tzinfo is None:
        raise ValueError("`at` needs Z or an offset")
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
        at=in_utc(at),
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
