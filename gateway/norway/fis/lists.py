"""Reads a list from FIS. All its pages are read and checked before any row is used."""

import re
from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from gateway.messages.document import Record
from gateway.messages.faults import General
from gateway.messages.resources import Resource
from gateway.model.listing import ListQuery, Ordering, filters_in
from gateway.model.problem import Refusal
from gateway.norway.fis.client import FisReply
from gateway.norway.fis.contract import NAME, RESOURCES
from gateway.norway.fis.filters import query_string, split_filters
from gateway.norway.fis.matching import matches
from gateway.norway.fis.replies import record_of, unusable

Get = Callable[[str, Mapping[str, str]], FisReply]
# Without a count, a list that the server has truncated looks complete.
_COUNTED = {"Prefer": "count=exact"}
# The small page lets reading stop early, when the gateway filters and has a limit.
_PAGE, _SMALL_PAGE = 10_000, 1000
_RANGE = re.compile(r"(?:items )?(?:([0-9]{1,18})-([0-9]{1,18})|\*)/(?:([0-9]{1,18})|\*)")


class _Page(NamedTuple):
    rows: list[Any]
    total: int | None
    has_more: bool


def read_list(get: Get, resource: Resource, query: ListQuery) -> list[Record]:
    fields = RESOURCES[resource.name]
    missing = set(fields.missing)
    _refuse_missing({each.field for each in query.order} & missing)
    used = {each.field for each in filters_in(query.filters)} | set(query.select)

    def read(entry: Any) -> Record:
        record = record_of(resource.row.table, entry, (*missing, *fields.optional))
        _refuse_missing(used & missing - record.keys())
        return record

    parameters, local_filters = split_filters(query, missing)
    order = (each for each in (*query.order, *resource.order) if each.field not in missing)
    parameters.append(("order", ",".join(map(_order_text, order))))
    pages = _Pages(get, f"{resource.name}?{query_string(parameters)}")
    offset, limit = query.offset or 0, query.limit
    if local_filters:
        skipped, entries = offset, pages.counted(0, None, _SMALL_PAGE if limit else _PAGE)
    elif limit is None:
        skipped, entries = 0, pages.counted(offset, None, _PAGE)
    else:
        skipped, entries = 0, pages.limited(offset, limit)
    records = (e for e in map(read, entries) if all(matches(c, e) for c in local_filters))
    return [
        {name: value for name, value in each.items() if name in (query.select or each)}
        for each in islice(islice(records, skipped, None), limit)
    ]


def _refuse_missing(names: Set[str]) -> None:
    if names:
        raise Refusal.of([General.UNKNOWN.fault(f"is not a field at {NAME}").at(min(names))])


def _order_text(order: Ordering) -> str:
    direction = "desc" if order.descending else "asc"
    return f"{order.field}.{direction}.nulls{'first' if order.nulls_first else 'last'}"


@dataclass(frozen=True)
class _Pages:
    """The rows of one query. Each request has a limit, or FIS would give only 50 rows."""

    get: Get
    target: str

    def limited(self, offset: int, limit: int) -> Iterator[Any]:
        """Read up to `limit` rows. FIS counts them only if there are fewer, when that is cheap."""
        if page := self._page(offset, limit, {}):
            may_be_cut = page.has_more and len(page.rows) < limit
            yield from self.counted(offset, limit, limit) if may_be_cut else page.rows

    def counted(self, offset: int, limit: int | None, size: int) -> Iterator[Any]:
        last: _Page | None = None
        while True:
            page = self._page(offset, size if limit is None else min(size, limit), _COUNTED)
            if page is None:
                if last and last.total:
                    raise unusable("it has no page where there are more rows")
                return
            if last and (page.rows == last.rows or page.total != last.total):
                raise unusable("its pages repeat, or the list changed while they were read")
            yield from page.rows
            count = len(page.rows)
            if not page.has_more or (limit is not None and (limit := limit - count) <= 0):
                return
            offset, last = offset + count, page

    def _page(self, offset: int, size: int, headers: Mapping[str, str]) -> _Page | None:
        """Read one page. Return None if the offset is past the list's end."""
        paging = f"&offset={offset}&limit={size}" if offset else f"&limit={size}"
        reply = self.get(self.target + paging, headers)
        if reply.status == 416:
            if offset:
                return None
            raise unusable("it has no first page")
        if not isinstance(rows := reply.content_or_raise(), list):
            raise unusable("it is no list")
        total, has_more = _read_range(reply, offset, len(rows))
        if has_more and not rows:
            raise unusable("a page is empty, though there are more rows")
        return _Page(rows, total, has_more or (total is None and len(rows) == size))


def _read_range(reply: FisReply, offset: int, count: int) -> tuple[int | None, bool]:
    """Return the total number of rows, if FIS gives it, and whether more rows follow."""
    if (text := reply.headers.get("Content-Range")) is None:
        return None, reply.status == 206
    if not (match := _RANGE.fullmatch(text.strip())):
        raise unusable("its Content-Range cannot be read")
    first, last, total = (None if each is None else int(each) for each in match.groups())
    if (first, last) != ((offset, offset + count - 1) if count else (None, None)):
        raise unusable("it has other rows than its Content-Range says")
    return total, count > 0 if total is None else offset + count < total
