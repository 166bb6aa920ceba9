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

# For each field that has no usable value: its name, and what to say of the point.
Unread = tuple[tuple[str, str], ...]


class UnusableReply(HubFailure):
    def __init__(self, why: str) -> None:
        super().__init__(f"{NAME}'s reply cannot be used: {why}")


class Customer(NamedTuple):
    party: str | None
    start: datetime | None = None
    end: datetime | None = None
    unread: Unread = ()


class Provider(NamedTuple):
    party: str | None
    basis: AgreementType | None
    role: PointRole | None = None
    start: datetime | None = None
    end: datetime | None = None
    unread: Unread = ()


class HubItem(NamedTuple):
    point: str
    customers: tuple[Customer, ...] | None
    providers: tuple[Provider, ...] | None
    point_type: PointType | None = None
    in_supply_chain: bool | None = None
    start: datetime | None = None
    end: datetime | None = None
    unread: Unread = ()


class PageCounts(NamedTuple):
    """What a reply says of its pages, and how many items it held."""

    page: int | None = None
    page_size: int | None = None
    total_pages: int | None = None
    total_items: int | None = None
    unread: Unread = ()
    received: int = 0

    @property
    def are_told(self) -> bool:
        return self.total_pages is not None or self.total_items is not None


class ReplyMapping:
    def __init__(self, catalogue: Catalogue, folder: Path | None) -> None:
        with hub_mapping(folder, "estfeed.yaml").blamed() as content:
            spec = content["estfeed"]

            def code(name: str) -> Callable[[Any], Any]:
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
            types: dict[str, Callable[[Any], Any]] = {
                field: lru_cache(4096, typed=True)(read) for field, read in plain.items()
            }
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
            raise UnusableReply(f"an item {item.unread[0][1]}")
        return item

    def counts(self, content: Any) -> PageCounts:
        for _, complaint in (counts := self._counts(content)).unread:
            raise UnusableReply(f"it {complaint}")
        return counts

    def is_item(self, content: Any) -> bool:
        return any(_at(content, path) is not None for path in self._point_paths)


def hub_mapping(folder: Path | None, name: str) -> Declaration:
    """The file of that name in the operator's own folder, or else ours."""
    places = (folder, folder / "estonia") if folder else ()
    own = {
        each: p / each for p in reversed(places) for each in HUB_MAPPINGS if (p / each).is_file()
    }
    if folder and not own:
        raise SetupError(
            f"GATEWAY_MAPPINGS_DIR names {folder}, which has no {either(HUB_MAPPINGS)}"
        )
    file = own.get(name) or files("gateway.mappings") / "estonia" / name
    return read_file(file)


def _paths(names: Mapping[str, str], field: str) -> list[list[str]]:
    return [path.split(".") for path, each in names.items() if each == field]


def _at(content: Any, path: list[str]) -> Any:
    for name in path:
        content = content.get(name) if isinstance(content, dict) else None
    return content


def _list_of(read: Callable[[Any], Any]) -> Callable[[Any], tuple[Any, ...]]:
    def read_all(raw: Any) -> tuple[Any, ...]:
        if isinstance(raw, Repeated):
            raise TypeError
        return tuple(map(read, raw)) if isinstance(raw, list) else (read(raw),)

    return read_all


def _reader(model: Any, names: Mapping[str, str], types: Mapping[str, Callable[[Any], Any]]) -> Any:
    """A value that cannot be read becomes None, and is told of in `unread`."""
    fields = model._fields[: model._fields.index("unread")]
    if strays := set(names.values()) - set(fields):
        raise ValueError(f"{min(strays)} is none of {', '.join(fields)}")
    plan = [(f, _paths(names, f), types[f], f not in model._field_defaults) for f in fields]
    for field, paths, _, is_required in plan:
        if is_required and not paths:
            raise ValueError(f"nothing leads to {field}")

    def read(content: Any) -> Any:
        values, unread = [], []
        for field, paths, convert, is_required in plan:
            value = None
            for path in paths:
                if (raw := _at(content, path)) is not None:
                    try:
                        value = convert(raw)
                    except (Fault, TypeError):  # TypeError: a list or an object, not cacheable.
                        said = masked(shown(raw))
                        unread.append((field, f"has the unknown {'.'.join(path)} '{said}'"))
                    break
            else:
                if is_required:
                    unread.append((field, f"has no {'.'.join(paths[0])}"))
            values.append(value)
        return model(*values, tuple(unread))

    return read
