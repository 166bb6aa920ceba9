"""The replaceable mapping through which Estfeed's reply is read."""

from collections.abc import Callable, Mapping
from datetime import datetime
from functools import lru_cache
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from gateway.messages.catalogue import Catalogue
from gateway.messages.declarations import read_file
from gateway.messages.document import Repeated
from gateway.messages.faults import Fault
from gateway.messages.values import PLAIN_TYPES, Instant
from gateway.model.balance import TALLINN, PointType
from gateway.model.party import AgreementType, PointRole
from gateway.model.problem import SetupError

_FILE = "estfeed.yaml"


class Unmappable(Exception):
    """The message continues "Estfeed's reply cannot be used: ..."."""


class Entry(NamedTuple):
    party: str
    start: datetime | None = None
    end: datetime | None = None


class Provider(NamedTuple):
    party: str
    basis: AgreementType
    role: PointRole | None = None
    start: datetime | None = None
    end: datetime | None = None


class Item(NamedTuple):
    point: str
    customers: list[Entry]
    providers: list[Provider]
    point_type: PointType | None = None
    in_supply_chain: bool | None = None
    start: datetime | None = None
    end: datetime | None = None


class Paging(NamedTuple):
    page: int | None = None
    total_pages: int | None = None


class ReplyMapping:
    def __init__(self, catalogue: Catalogue, folder: Path | None) -> None:
        file = _find(folder) if folder else files("gateway.mappings") / "estonia" / _FILE
        with read_file(file, str(file), "estonia").blamed() as content:
            spec = content["estfeed"]

            def code(name: str) -> Callable[[Any], Any]:
                codes, others = catalogue.code_lists[name], spec.get("other_codes", {})
                return lambda raw: codes.to_canonical[codes.read(others.get(raw, raw))]

            eic, integer = PLAIN_TYPES["eic"].read, PLAIN_TYPES["integer"].read
            instant = Instant(TALLINN, takes_dates=False).read
            plain = {
                **dict.fromkeys(["point", "party"], eic),
                **dict.fromkeys(["start", "end"], instant),
                **dict.fromkeys(["page", "total_pages"], integer),
                "in_supply_chain": PLAIN_TYPES["boolean"].read,
                "point_type": code("MeteringPointType"),
                "basis": code("AgreementType"),
                "role": code("ServiceProviderRole"),
            }
            types: dict[str, Callable[[Any], Any]] = {
                field: lru_cache(4096, typed=True)(read) for field, read in plain.items()
            }
            types["customers"] = _list_of(_reader(Entry, spec["customer"], types))
            types["providers"] = _list_of(_reader(Provider, spec["provider"], types))
            self.item: Callable[[Any], Item] = _reader(Item, spec["item"], types)
            self.paging: Callable[[Any], Paging] = _reader(Paging, spec["reply"], types)
            self._point_paths = _paths(spec["item"], "point")

    def is_item(self, content: Any) -> bool:
        return any(_at(content, path) is not None for path in self._point_paths)


def _find(folder: Path) -> Path:
    for file in (folder / _FILE, folder / "estonia" / _FILE):
        if file.is_file():
            return file
    raise SetupError(f"GATEWAY_MAPPINGS_DIR names {folder}, which has no {_FILE}")


def _paths(names: Mapping[str, str], field: str) -> list[list[str]]:
    return [path.split(".") for path, each in names.items() if each == field]


def _at(content: Any, path: list[str]) -> Any:
    for name in path:
        content = content.get(name) if isinstance(content, dict) else None
    return content


def _list_of(read: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    def read_all(raw: Any) -> list[Any]:
        if isinstance(raw, Repeated):
            raise TypeError
        return list(map(read, raw)) if isinstance(raw, list) else [read(raw)]

    return read_all


def _reader(model: Any, names: Mapping[str, str], types: Mapping[str, Callable[[Any], Any]]) -> Any:
    if strays := set(names.values()) - set(model._fields):
        raise ValueError(f"{min(strays)} is none of {', '.join(model._fields)}")
    plan = [(_paths(names, f), types[f], f not in model._field_defaults) for f in model._fields]
    for field, (paths, _, is_required) in zip(model._fields, plan, strict=True):
        if is_required and not paths:
            raise ValueError(f"nothing leads to {field}")

    def read(content: Any) -> Any:
        values = []
        for paths, convert, is_required in plan:
            for path in paths:
                if (raw := _at(content, path)) is not None:
                    try:
                        values.append(convert(raw))
                    except (Fault, TypeError):  # TypeError: a list or an object, not cacheable.
                        raise Unmappable(f"a value of {'.'.join(path)} cannot be read") from None
                    break
            else:
                if is_required:
                    raise Unmappable(f"{'.'.join(paths[0])} is missing")
                values.append(None)
        return model._make(values)

    return read
