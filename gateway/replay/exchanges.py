"""Reads and writes exchange files."""

import re
from collections.abc import Mapping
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


class Who(NamedTuple):
    """The caller of an exchange. `client` numbers the clients of one party."""

    role: str
    party: str | None = None
    client: int = 1


@dataclass(frozen=True)
class Payload:
    """`json` is a body written as data, and `body` one written as text."""

    headers: Mapping[str, Any] = field(default_factory=dict)
    json: Any = None
    body: str | None = None

    @property
    def text(self) -> str | None:
        return self.body if self.json is None else orjson.dumps(self.json).decode()


@dataclass(frozen=True, kw_only=True)
class Request(Payload):
    method: str
    path: str


@dataclass(frozen=True, kw_only=True)
class Expected(Payload):
    """The expected reply. `sha256` replaces a long body."""

    status: int
    # Attributes that the body does not give are not compared.
    partial: bool = False
    sha256: str | None = None


@dataclass(frozen=True)
class Exchange:
    name: str
    who: Who | None
    at: datetime
    request: Request
    reply: Expected
    faults: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Scenario:
    """One file. Its exchanges run in order, on a fresh copy of the sample markets."""

    path: Path
    exchanges: list[Exchange]
    day: date = SAMPLE_DAY
    hubs: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)


class _Loader(yaml.SafeLoader):
    """Dates stay text, as in JSON, and so does a number with a leading zero."""


_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
_Loader.add_constructor(
    "tag:yaml.org,2002:int",
    lambda _, node: (
        int(node.value) if re.fullmatch("-?(0|[1-9][0-9]*)", node.value) else node.value
    ),
)


def exchange_files(path: Path) -> list[Path]:
    if not path.exists():
        raise SetupError(f"{path} does not exist")
    files = sorted([*path.rglob("*.yaml"), *path.rglob("*.yml")]) if path.is_dir() else [path]
    files = [each for each in files if not each.with_name(MAIN_FILE).exists() or each == path]
    if not files:
        raise SetupError(f"{path} holds no exchanges: there is no .yaml file in it")
    return files


def read_scenarios(path: Path) -> list[Scenario]:
    return list(map(read_scenario, exchange_files(path)))


_PAYLOAD = {"headers": dict, "json": object, "body": str}
_REQUEST = {"method": str, "path": str, **_PAYLOAD}
_REPLY = {"status": int, "sha256": str, "partial": bool, **_PAYLOAD}
_TYPE_NAMES = {
    bool: "true or false",
    str: "text",
    int: "a whole number",
    dict: "a mapping",
    list: "a list",
}


def _checked(spec: Any, where: str, *required: str, **kinds: type) -> dict[str, Any]:
    """Check a mapping's names and types. A number may be quoted, and text may look like one."""
    if not isinstance(spec, dict):
        raise ValueError(f"{where.rstrip('.') or 'it'} must be a mapping")
    values = {}
    for name, value in spec.items():
        if (kind := kinds.get(name)) is None:
            similar = nearest(str(name), kinds)
            raise ValueError(f"{where}{name} is unknown; the nearest is {similar}")
        if kind is int and isinstance(value, str) and re.fullmatch("[0-9]{1,9}", value.strip()):
            value = int(value)
        elif kind is str and type(value) is int:
            value = str(value)
        if value is not None:
            if not isinstance(value, kind):
                raise ValueError(f"{where}{name} must be {_TYPE_NAMES[kind]}")
            values[name] = value
    for name in required:
        if values.get(name) in (None, "", []):
            raise ValueError(f"{where}{name} is required")
    return values


def read_scenario(file: Path) -> Scenario:
    with Declaration(str(file)).reporting_errors():
        try:
            content = yaml.load(text_of_file(file), _Loader)
        except (OSError, RecursionError) as error:
            raise ValueError(f"it cannot be read: {error}") from None
        if not isinstance(content, dict) or not content.get("exchanges"):
            raise ValueError("it holds no exchanges")
        content = _checked(content, "", exchanges=list, day=str, hubs=list, settings=dict)
        day, hubs = date.fromisoformat(content.get("day", str(SAMPLE_DAY))), content.get("hubs", ())
        if not all(each in HUBS for each in hubs):
            raise ValueError(f"hubs can be {' and '.join(HUBS)}")
        exchanges, at = [], datetime.fromisoformat(f"{day}T09:00Z")
        for number, spec in enumerate(content["exchanges"], 1):
            name = f" ({spec['name']})" if isinstance(spec, dict) and spec.get("name") else ""
            with Declaration(f"{file}, exchange {number}{name}").reporting_errors():
                exchanges.append(_exchange(spec, at))
            at = exchanges[-1].at
        return Scenario(file, exchanges, day, tuple(hubs), content.get("settings", {}))


def _exchange(content: Any, previous: datetime) -> Exchange:
    parts = dict.fromkeys(["as", "request", "reply", "mischief"], dict)
    spec = _checked(content, "", "request", "reply", name=str, at=str, **parts)
    who = spec.get("as") and _checked(spec["as"], "as.", "role", role=str, party=str, client=int)
    if who and who.get("client", 1) < 1:
        raise ValueError("as.client counts from 1")
    at = datetime.fromisoformat(spec["at"]) if "at" in spec else previous
    if at.tzinfo is None:
        raise ValueError("`at` needs Z or an offset")
    request = Request(**_checked(spec["request"], "request.", "method", "path", **_REQUEST))
    reply = Expected(**_checked(spec["reply"], "reply.", "status", **_REPLY))
    if not re.fullmatch("[A-Za-z]+", request.method):
        raise ValueError("request.method must be an HTTP method, such as POST")
    if not request.path.startswith("/"):
        raise ValueError("the path must start with /")
    for payload in (request, reply):
        orjson.dumps([payload.json, payload.headers])  # Raises for a name that is not text.
    name = spec.get("name", f"{request.method} {request.path}")
    caller = Who(**who) if who else None
    return Exchange(name, caller, in_utc(at), request, reply, spec.get("mischief"))


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(
    str,
    lambda dumper, text: dumper.represent_scalar(
        "tag:yaml.org,2002:str", text, "|" if "\n" in text else None
    ),
)


def dump(content: object) -> str:
    return yaml.dump(
        content,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        width=100,
        default_flow_style=None,
    )
