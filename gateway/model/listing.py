"""Lists of answers, whole or a page at a time."""

from collections.abc import Iterable
from datetime import datetime
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Paging(NamedTuple):
    page: int
    total_pages: int
    total_items: int


class Page(NamedTuple):
    number: int
    size: int

    @property
    def offset(self) -> int:
        return self.number * self.size

    def among(self, total_items: int) -> Paging:
        return Paging(self.number, -(-total_items // self.size), total_items)


class Listing(NamedTuple, Generic[T]):
    """`items` may be a stream, which can be read once. `as_of` dates data that is a copy."""

    items: Iterable[T]
    paging: Paging | None = None
    as_of: datetime | None = None


class Filter(NamedTuple):
    """`operator` is eq, neq, lt, lte, gt or gte; `in`, with a tuple; or `is`, with None."""

    field: str
    operator: str
    value: object


class Ordering(NamedTuple):
    field: str
    descending: bool
    nulls_first: bool


class ListQuery(NamedTuple):
    filters: tuple[Filter, ...] = ()
    valid_at: datetime | None = None
    select: tuple[str, ...] = ()
    order: tuple[Ordering, ...] = ()
    limit: int | None = None
    offset: int | None = None
