"""Lists of answers, whole or a page at a time."""

import operator
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from enum import Enum, auto
from typing import Any, Generic, NamedTuple, TypeVar

T = TypeVar("T")
U = TypeVar("U")


class Paging(NamedTuple):
    """What a reply says of its page."""

    page: int
    total_pages: int
    total_items: int


class Page(NamedTuple):
    """The page that a request asks for. `number` counts from 0."""

    number: int
    size: int

    @property
    def offset(self) -> int:
        return self.number * self.size

    @property
    def rows(self) -> slice:
        return slice(self.offset, self.offset + self.size)

    def among(self, total_items: int) -> Paging:
        """Describe this page's place in a list of so many items."""
        total_pages = (total_items + self.size - 1) // self.size
        return Paging(self.number, total_pages, total_items)


class Listing(NamedTuple, Generic[T]):
    """The items of a reply, or one page of them. `items` may be a one-time stream.

    `as_of` is when the data was copied from a hub, and `revision` is that of the items' area.
    """

    items: Iterable[T]
    paging: Paging | None = None
    as_of: datetime | None = None
    revision: int | None = None


class Wildcard(Enum):
    ANY_TEXT = auto()
    ANY_CHARACTER = auto()


COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "eq": operator.eq,
    "neq": operator.ne,
    "lt": operator.lt,
    "lte": operator.le,
    "gt": operator.gt,
    "gte": operator.ge,
}


class Filter(NamedTuple):
    """A condition on one field. The `operator` decides what `value` is:

    - one of the COMPARISONS: a value of the field;
    - `in`: a tuple of such values;
    - `is`: None;
    - `like`: a tuple, of which each part is a Wildcard or the characters that may stand there.
    """

    field: str
    operator: str
    value: Any


class Combination(NamedTuple):
    """Conditions joined by the `operator` `and` or `or`, or one that is negated by `not`."""

    operator: str
    parts: tuple["Condition", ...]


Condition = Filter | Combination


def filters_in(conditions: Iterable[Condition]) -> Iterator[Filter]:
    """Yield every filter in the conditions, however deeply it is nested."""
    for condition in conditions:
        if isinstance(condition, Combination):
            yield from filters_in(condition.parts)
        else:
            yield condition


class Ordering(NamedTuple):
    field: str
    descending: bool
    nulls_first: bool


class ListQuery(NamedTuple):
    """What a request asks of a resource's list: which rows and fields, and in which order."""

    filters: tuple[Condition, ...] = ()
    valid_at: datetime | None = None
    select: tuple[str, ...] = ()
    order: tuple[Ordering, ...] = ()
    limit: int | None = None
    offset: int | None = None


# A row's shape, and the values that set it apart from other rows of that shape.
TemplatedRow = tuple[Hashable, tuple[Any, ...]]


@dataclass(frozen=True)
class TemplatedRows(Generic[T]):
    """Many items of few shapes, so that a format can encode each shape once, as a template.

    `batches(write)` yields the rows, with each instant and each list of numbers passed through
    `write`. Every other value is an identifier that needs no escaping. `build(shape, *values)`
    makes an item. `blanks` has a placeholder of the right type for each value, which no real row
    holds.
    """

    batches: Callable[[Callable[[Any], Any]], Iterable[list[TemplatedRow]]]
    build: Callable[..., T]
    blanks: tuple[str | float | datetime, ...]

    def __iter__(self) -> Iterator[T]:
        for batch in self.batches(lambda value: value):
            for shape, values in batch:
                yield self.build(shape, *values)


def mapped(items: Iterable[T], convert: Callable[[T], U]) -> Iterable[U]:
    """Convert each item when it is read. TemplatedRows stay TemplatedRows."""
    if isinstance(items, TemplatedRows):
        return TemplatedRows(items.batches, lambda *row: convert(items.build(*row)), items.blanks)
    return (convert(item) for item in items)


# Released names.
Uniform = TemplatedRows
UniformRow = TemplatedRow
