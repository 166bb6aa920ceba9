"""Reads a list from FIS. All its pages are read and checked before any row is used."""

import re
from collections.abc import Callable, Iterator, Mapping, Set
from itertools import islice
from typing import Any
from urllib.parse import urlencode

from gateway.messages.document import Record
from gateway.messages.faults import General
from gateway.messages.resources import Resource
from gateway.model.calendar import utc_text
from gateway.model.listing import Filter, ListQuery, Ordering, filters_in
from gateway.model.problem import Refusal
from gateway.norway.fis.client import FisReply
from gateway.norway.fis.contract import NAME, RESOURCES
from gateway.norway.fis.matching import matches
from gateway.norway.fis.replies import record_of, unusable

Get = Callable[[str, Mapping[str, str]], FisReply]
# Without a count, a list that the server has truncated looks complete.
_COUNTED = {"Prefer": "count=exact"}
_PAGE = 1000
_RANGE = re.compile(r"(?:items )?(?:([0-9]{1,18})-([0-9]{1,18})|\*)/(?:([0-9]{1,18})|\*)")


def read_list(get: Get, resource: Resource, query: ListQuery) -> list[Record]:
    fields = RESOURCES[resource.name]
    missing = set(fields.missing)
    _refuse_missing({each.field for each in query.order} & missing)
    used = {each.field for each in filters_in(query.filters)} | set(query.select)

    def read(entry: Any) -> Record:
        record = record_of(resource.row.table, entry, (*missing, *fields.optional))
        _refuse_missing(used & missing - record.keys())
        return record

    params: dict[str, Any] = {}
    local_filters = []
    for each in query.filters:
        is_eq = isinstance(each, Filter) and each.field in fields.filters and each.operator == "eq"
        if isinstance(each, Filter) and is_eq and each.value >= 0 and each.field not in params:
            params[each.field] = f"eq.{each.value}"
        else:
            local_filters.append(each)
    if query.valid_at:
        params["valid_at"] = utc_text(query.valid_at)
    order = (each for each in (*query.order, *resource.order) if each.field not in missing)
    params["order"] = ",".join(map(_order_text, order))
    offset, limit = query.offset or 0, query.limit
    if local_filters:  # With a limit, fetch in pages, so that reading can stop early.
        skipped, entries = offset, _entries(get, resource.name, params, 0, None, limit and _PAGE)
    else:
        skipped, entries = 0, _entries(get, resource.name, params, offset, limit, None)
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


def _entries(
    get: Get, name: str, params: Mapping[str, Any], offset: int, limit: int | None, size: int | None
) -> Iterator[Any]:
    last_page: list[Any] = []
    last_total: int | None = None
    while True:
        paging = {"offset": offset or None, "limit": size or limit}
        query = urlencode({**params, **{k: v for k, v in paging.items() if v is not None}})
        reply = get(f"{name}?{query}", _COUNTED)
        if reply.status == 416 and offset and not last_total:
            return
        if reply.status == 416:
            raise unusable("it has no page where there are more rows")
        if not isinstance(page := reply.content_or_raise(), list):
            raise unusable("it is no list")
        total, has_more = _read_range(reply, offset, len(page))
        has_more |= total is None and len(page) == size
        if last_page and (page == last_page or total != last_total):
            raise unusable("its pages repeat, or the list changed while they were read")
        if has_more and not page:
            raise unusable("a page is empty, though there are more rows")
        yield from page
        if not has_more or (limit is not None and (limit := limit - len(page)) <= 0):
            return
        offset, last_page, last_total = offset + len(page), page, total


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
