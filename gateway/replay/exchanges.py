"""The files that hold exchanges."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

import orjson
import yaml

from gateway.messages.declarations import Declaration
from gateway.model.calendar import in_utc
from gateway.model.problem import SetupError
from gateway.simulators.sample_markets import SAMPLE_DAY

HUBS = ("estfeed", "elhub")
# The role under which an exchange presents the adapter's key.
ADAPTER = "adapter"


class Who(NamedTuple):
    """`client` tells one client of a party from another."""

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
    """Only what is given is compared. `sha256` stands for a body that is too long to hold."""

    status: int
    sha256: str | None = None


@dataclass(frozen=True)
class Exchange:
    name: str
    who: Who | None
    at: datetime
    request: Request
    reply: Expected
    mischief: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Scenario:
    """One file. Its exchanges follow each other on markets that no other file has touched."""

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


def read_scenarios(path: Path) -> list[Scenario]:
    files = sorted([*path.rglob("*.yaml"), *path.rglob("*.yml")]) if path.is_dir() else [path]
    if not files:
        raise SetupError(f"{path} holds no exchanges: there is no .yaml file in it")
    return [_scenario(file) for file in files]


def _scenario(file: Path) -> Scenario:
    with Declaration(str(file), "", None).blamed():
        content = yaml.load(file.read_bytes(), _Loader)
        if not isinstance(content, dict) or not content.get("exchanges"):
            raise ValueError("it holds no exchanges")
        specs, day = (
            content.pop("exchanges"),
            date.fromisoformat(content.pop("day", str(SAMPLE_DAY))),
        )
        hubs = tuple(content.pop("hubs", ()))
        if not set(hubs) <= set(HUBS):
            raise ValueError(f"hubs can be {' and '.join(HUBS)}")
        exchanges, at = [], datetime.fromisoformat(f"{day}T09:00Z")
        for number, spec in enumerate(specs, 1):
            with Declaration(f"{file}, exchange {number}", "", None).blamed():
                exchanges.append(_exchange(spec, at))
            at = exchanges[-1].at
        return Scenario(file, exchanges, day, hubs, **content)


def _exchange(spec: dict[str, Any], previous: datetime) -> Exchange:
    who = Who(**spec.pop("as")) if "as" in spec else None
    at = datetime.fromisoformat(spec.pop("at")) if "at" in spec else previous
    if at.tzinfo is None:
        raise ValueError("`at` needs Z or an offset")
    request, reply = Request(**spec.pop("request")), Expected(**spec.pop("reply"))
    if not request.path.startswith("/"):
        raise ValueError("the path must start with /")
    if not all(
        isinstance(each.text, str | None) and isinstance(each.headers, dict)
        for each in (request, reply)
    ):
        raise ValueError("`body` must be text, and `headers` a mapping")
    party = who._replace(party=str(who.party)) if who and who.party is not None else who
    return Exchange(
        spec.pop("name", f"{request.method} {request.path}"),
        party,
        in_utc(at),
        request,
        reply,
        **spec,
    )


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
