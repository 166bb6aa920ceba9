"""The replaceable mapping through which Estfeed's reply is read."""

from collections.abc import Callable, Mapping
from datetime import datetime
from functools import lru_cache
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from gateway.hubs.retry import HubFailure
from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.value_types import PLAIN_TYPES, Instant
from gateway.messages.declaring.yaml_files import HUB_MAPPINGS, Declaration, read_file
from gateway.messages.document import Repeated
from gateway.messages.faults import Fault, either, shown
from gateway.model.balance import TALLINN, PointType
from gateway.model.party import AgreementType, PointRole
from gateway.model.privacy import masked
from gateway.model.problem import SetupError

NAME = "Estfeed"
# What the mapping calls a list of points that has no paging beside it.
_WHOLE_LIST = "whole_list"

# For each field with no usable value: its name, and a complaint.
FieldErrors = tuple[tuple[str, str], ...]
_Read = Callable[[Any], Any]


class UnusableReply(HubFailure):
    def __init__(self, why: str) -> None:
        super().__init__(f"{NAME}'s reply cannot be used: {why}")


class Customer(NamedTuple):
    party: str | None
    start: datetime | None = None
    end: datetime | None = None
    errors: FieldErrors = ()


class Provider(NamedTuple):
    party: str | None
    basis: AgreementType | None
    role: PointRole | None = None
    start: datetime | None = None
    end: datetime | None = None
    errors: FieldErrors = ()


class HubItem(NamedTuple):
    point: str
    customers: tuple[Customer, ...] | None
    providers: tuple[Provider, ...] | None
    point_type: PointType | None = None
    in_supply_chain: bool | None = None
    start: datetime | None = None
    end: datetime | None = None
    errors: FieldErrors = ()


class PageCounts(NamedTuple):
    """What a reply says of its pages, and how many items it held."""

    page: int | None = None
    page_size: int | None = None
    total_pages: int | None = None
    total_items: int | None = None
    errors: FieldErrors = ()
    received: int = 0

    @property
    def has_totals(self) -> bool:
        return self.total_pages is not None or self.total_items is not None


class ReplyMapping:
    def __init__(self, catalogue: Catalogue, folder: Path | None) -> None:
        with hub_mapping(folder, "estfeed.yaml").reporting_errors() as content:
            spec = content["estfeed"]

            def code(name: str) -> _Read:
                codes, others = catalogue.code_lists[name], spec.get("other_codes", {})
                return lambda raw: codes.to_canonical[codes.read(others.get(raw, raw))]

            eic, integer = PLAIN_TYPES["eic"].read, PLAIN_TYPES["integer"].read
            instant = Instant(TALLINN, takes_dates=False).read
            plain = {
                **dict.fromkeys(["point", "party"], eic),
                **dict.fromkeys(["start", "end"], instant),
                **dict.fromkeys(["page", "page_size", "total_pages", "total_items"], integer),
                "in_supply_chain": PLAIN_TYPES["boolean"].read,
                "point_type": code("MeteringPointType"),
                "basis": code("AgreementType"),
                "role": code("ServiceProviderRole"),
            }
            cached = lru_cache(4096, typed=True)
            types: dict[str, _Read] = {field: cached(read) for field, read in plain.items()}
            types["customers"] = _list_of(_reader(Customer, spec["customer"], types))
            types["providers"] = _list_of(_reader(Provider, spec["provider"], types))
            reply = dict(spec["reply"])
            self.list_name = next((name for name, to in reply.items() if to == _WHOLE_LIST), None)
            reply.pop(self.list_name, None)
            self._item: Callable[[Any], HubItem] = _reader(HubItem, spec["item"], types)
            self._counts: Callable[[Any], PageCounts] = _reader(PageCounts, reply, types)
            self._point_paths = _paths(spec["item"], "point")

    def item(self, content: Any) -> HubItem:
        if not (item := self._item(content)).point:
            (_, complaint), *_ = item.errors
            raise UnusableReply(f"an item {complaint}")
        return item

    def counts(self, content: Any) -> PageCounts:
        for _, complaint in (counts := self._counts(content)).errors:
            raise UnusableReply(f"it {complaint}")
        return counts

    def is_item(self, content: Any) -> bool:
        return any(_at(content, path) is not None for path in self._point_paths)


def hub_mapping(folder: Path | None, name: str) -> Declaration:
    """Read the mapping file of that name from the operator's folder, or else the built-in one."""
    folders = (folder, folder / "estonia") if folder else ()
    paths = (each / file for each in reversed(folders) for file in HUB_MAPPINGS)
    overrides = {path.name: path for path in paths if path.is_file()}
    if folder and not overrides:
        raise SetupError(
            f"GATEWAY_MAPPINGS_DIR names {folder}, which has no {either(HUB_MAPPINGS)}"
        )
    return read_file(overrides.get(name) or files("gateway.mappings") / "estonia" / name)


def _paths(names: Mapping[str, str], field: str) -> list[list[str]]:
    return [path.split(".") for path, each in names.items() if each == field]


def _at(content: Any, path: list[str]) -> Any:
    for name in path:
        content = content.get(name) if isinstance(content, dict) else None
    return content


def _list_of(read: _Read) -> Callable[[Any], tuple[Any, ...]]:
    def read_all(raw: Any) -> tuple[Any, ...]:
        if isinstance(raw, Repeated):
            raise TypeError
        return tuple(map(read, raw)) if isinstance(raw, list) else (read(raw),)

    return read_all


def _reader(model: Any, names: Mapping[str, str], types: Mapping[str, _Read]) -> Any:
    """Build a function from JSON to the model. A bad value becomes None, and goes in `errors`."""
    fields = model._fields[: model._fields.index("errors")]
    if unknown := set(names.values()) - set(fields):
        raise ValueError(f"{min(unknown)} is none of {', '.join(fields)}")
    plan = [(f, _paths(names, f), types[f], f not in model._field_defaults) for f in fields]
    for field, paths, _, is_required in plan:
        if is_required and not paths:
            raise ValueError(f"nothing leads to {field}")

    def read(content: Any) -> Any:
        values, errors = [], []
        for field, paths, convert, is_required in plan:
            value = None
            for path in paths:
                if (raw := _at(content, path)) is not None:
                    try:
                        value = convert(raw)
                    except (Fault, TypeError):  # TypeError: a list or an object, not cacheable.
                        text = masked(shown(raw))
                        errors.append((field, f"has the unknown {'.'.join(path)} '{text}'"))
                    break
            else:
                if is_required:
                    errors.append((field, f"has no {'.'.join(paths[0])}"))
            values.append(value)
        return model(*values, tuple(errors))

    return read
