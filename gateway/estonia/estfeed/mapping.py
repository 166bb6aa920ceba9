"""Reads the items and the paging of Estfeed's reply, by the names in mappings/estonia/estfeed.yaml.

An operator can replace that file. Each of its sections maps the hub's dotted paths to the fields of
one of the models here. A field with no default is required.
"""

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

_CACHED_VALUES_A_FIELD = 4096

# Turns a value from JSON into a field's value, or raises a Fault.
_Convert = Callable[[Any], Any]


class UnusableReply(HubFailure):
    """The hub answered, but its reply cannot be trusted to be right and complete."""

    def __init__(self, why: str) -> None:
        super().__init__(f"{NAME}'s reply cannot be used: {why}")


class FieldError(NamedTuple):
    """A field that has no usable value, and is None for that reason."""

    field: str
    complaint: str


FieldErrors = tuple[FieldError, ...]


class Customer(NamedTuple):
    party: str | None
    start: datetime | None = None
    end: datetime | None = None
    errors: FieldErrors = ()


class Provider(NamedTuple):
    """A party that serves the point: under an agreement of the type `basis`, or in a `role`."""

    party: str | None
    basis: AgreementType | None
    role: PointRole | None = None
    start: datetime | None = None
    end: datetime | None = None
    errors: FieldErrors = ()


class HubItem(NamedTuple):
    """One point of a reply. The draft's shape has only the first three fields."""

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
    # The fields after `errors` are not read through the mapping.
    received: int = 0

    @property
    def has_totals(self) -> bool:
        return self.total_pages is not None or self.total_items is not None


class ReplyMapping:
    """The loaded mapping: from the operator's `folder` if that has one, or else the built-in."""

    def __init__(self, catalogue: Catalogue, folder: Path | None) -> None:
        with hub_mapping(folder, "estfeed.yaml").reporting_errors() as content:
            spec = content["estfeed"]
            converters = _plain_converters(catalogue, spec.get("other_codes", {}))
            converters["customers"] = _list_of(_reader(Customer, spec["customer"], converters))
            converters["providers"] = _list_of(_reader(Provider, spec["provider"], converters))

            paging = dict(spec["reply"])
            whole_lists = (name for name, field in paging.items() if field == _WHOLE_LIST)
            # The key of a list that the operator knows to be whole, though it has no paging.
            self.whole_list_key = next(whole_lists, None)
            paging.pop(self.whole_list_key, None)

            self._read_item: Callable[[Any], HubItem] = _reader(HubItem, spec["item"], converters)
            self._read_counts: Callable[[Any], PageCounts] = _reader(PageCounts, paging, converters)
            self._point_paths = _paths_to("point", spec["item"])

    def item(self, content: Any) -> HubItem:
        """Read one point. It must have an EIC; its other errors are left to the caller."""
        item = self._read_item(content)
        if not item.point:
            point_error = item.errors[0]  # The point is the first field.
            raise UnusableReply(f"an item {point_error.complaint}")
        return item

    def counts(self, content: Any) -> PageCounts:
        """Read a reply's paging, which must have no error."""
        counts = self._read_counts(content)
        if counts.errors:
            raise UnusableReply(f"it {counts.errors[0].complaint}")
        return counts

    def is_item(self, content: Any) -> bool:
        """Whether the content names a point."""
        return any(_value_at(content, path) is not None for path in self._point_paths)


def hub_mapping(folder: Path | None, name: str) -> Declaration:
    """Read the mapping file of that name from the operator's folder, or else the built-in one."""
    overrides = _mapping_files_in(folder) if folder else {}
    built_in = files("gateway.mappings") / "estonia" / name
    return read_file(overrides.get(name, built_in))


def _mapping_files_in(folder: Path) -> dict[str, Path]:
    """Find the operator's mapping files by name. One at the top wins over one in `estonia`."""
    found = {}
    for directory in (folder / "estonia", folder):
        for name in HUB_MAPPINGS:
            if (directory / name).is_file():
                found[name] = directory / name
    if not found:
        raise SetupError(
            f"GATEWAY_MAPPINGS_DIR names {folder}, which has no {either(HUB_MAPPINGS)}"
        )
    return found


def _plain_converters(catalogue: Catalogue, other_codes: Mapping[str, str]) -> dict[str, _Convert]:
    """Return a converter for each field that is no list. Each has a cache, as values repeat."""

    def code_of(list_name: str) -> _Convert:
        codes = catalogue.code_lists[list_name]
        return lambda raw: codes.to_canonical[codes.read(other_codes.get(raw, raw))]

    eic = PLAIN_TYPES["eic"].read
    integer = PLAIN_TYPES["integer"].read
    instant = Instant(TALLINN, takes_dates=False).read
    converters = {
        "point": eic,
        "party": eic,
        "start": instant,
        "end": instant,
        "page": integer,
        "page_size": integer,
        "total_pages": integer,
        "total_items": integer,
        "in_supply_chain": PLAIN_TYPES["boolean"].read,
        "point_type": code_of("MeteringPointType"),
        "basis": code_of("AgreementType"),
        "role": code_of("ServiceProviderRole"),
    }
    cached = lru_cache(maxsize=_CACHED_VALUES_A_FIELD, typed=True)
    return {field: cached(convert) for field, convert in converters.items()}


def _list_of(convert: _Convert) -> Callable[[Any], tuple[Any, ...]]:
    """Make a converter for a list. A single value counts as a list of one."""

    def convert_list(raw: Any) -> tuple[Any, ...]:
        if isinstance(raw, Repeated):  # Its name came twice in one object.
            raise TypeError
        if isinstance(raw, list):
            return tuple(map(convert, raw))
        return (convert(raw),)

    return convert_list


def _paths_to(field: str, section: Mapping[str, str]) -> list[list[str]]:
    """Return the paths that a section of the mapping leads to a field, each split at its dots."""
    return [path.split(".") for path, target in section.items() if target == field]


def _value_at(content: Any, path: list[str]) -> Any:
    for name in path:
        content = content.get(name) if isinstance(content, dict) else None
    return content


class _FieldSource(NamedTuple):
    """Where a field's value is in the hub's JSON. The first path that has a value counts."""

    field: str
    paths: list[list[str]]
    convert: _Convert
    is_required: bool


def _field_sources(
    model: Any, section: Mapping[str, str], converters: Mapping[str, _Convert]
) -> list[_FieldSource]:
    """Check a section of the mapping, and return the source of each field before `errors`."""
    fields = model._fields[: model._fields.index("errors")]
    if unknown := set(section.values()) - set(fields):
        raise ValueError(f"{min(unknown)} is none of {', '.join(fields)}")
    sources = []
    for field in fields:
        paths = _paths_to(field, section)
        is_required = field not in model._field_defaults
        if is_required and not paths:
            raise ValueError(f"nothing leads to {field}")
        sources.append(_FieldSource(field, paths, converters[field], is_required))
    return sources


def _reader(model: Any, section: Mapping[str, str], converters: Mapping[str, _Convert]) -> Any:
    """Build a function from JSON to the model. A bad value becomes None, and goes in `errors`."""
    # Plain tuples unpack faster, and this loop runs for every field of every item.
    sources: list[Any] = [tuple(source) for source in _field_sources(model, section, converters)]

    def read(content: Any) -> Any:
        values = []
        errors = []
        for field, paths, convert, is_required in sources:
            value = None
            for path in paths:
                raw = _value_at(content, path)
                if raw is None:
                    continue
                try:
                    value = convert(raw)
                except (Fault, TypeError):  # TypeError: a list or an object, not cacheable.
                    complaint = f"has the unknown {'.'.join(path)} '{masked(shown(raw))}'"
                    errors.append(FieldError(field, complaint))
                break
            else:  # No path has a value.
                if is_required:
                    errors.append(FieldError(field, f"has no {'.'.join(paths[0])}"))
            values.append(value)
        return model(*values, tuple(errors))

    return read
