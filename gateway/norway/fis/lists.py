"""One of FIS's lists, read to its end before any of it is used."""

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
from gateway.norway.fis.matching import holds
from gateway.norway.fis.replies import record_of, unusable

Get = Callable[[str, Mapping[str, str]], FisReply]
# Without it, a list that the server has cut short looks whole.
_COUNTED = {"Prefer": "count=exact"}
_PAGE = 1000
_RANGE = re.compile(r"(?:items )?(?:([0-9]{1,18})-([0-9]{1,18})|\*)/(?:([0-9]{1,18})|\*)")


def rows(get: Get, resource: Resource, query: ListQuery) -> list[Record]:
    filters, lacks, optional = RESOURCES[resource.name]
    _refuse_lacking({each.field for each in query.order} & set(lacks))
    used = {each.field for each in filters_in(query.filters)} | set(query.select)

    def read(entry: Any) -> Record:
        record = record_of(resource.row.table, entry, (*lacks, *optional))
        _refuse_lacking(used & set(lacks) - record.keys())
        return record

    asked: dict[str, Any] = {}
    left = []
    for each in query.filters:
        is_taken = isinstance(each, Filter) and each.field in filters and each.operator == "eq"
        if isinstance(each, Filter) and is_taken and each.value >= 0 and each.field not in asked:
            asked[each.field] = f"eq.{each.value}"
        else:
            left.append(each)
    if query.valid_at:
        asked["valid_at"] = utc_text(query.valid_at)
    order = (each for each in (*query.order, *resource.order) if each.field not in lacks)
    asked["order"] = ",".join(map(_written, order))
    offset, limit = query.offset or 0, query.limit
    if left:  # A page at a time, if a limit may end it early.
        skipped, entries = offset, _entries(get, resource.name, asked, 0, None, limit and _PAGE)
    else:
        skipped, entries = 0, _entries(get, resource.name, asked, offset, limit, None)
    records = map(read, entries)
    wanted = islice((e for e in records if all(holds(c, e) for c in left)), skipped, None)
    return [
        {name: value for name, value in each.items() if name in (query.select or each)}
        for each in islice(wanted, limit)
    ]


def _refuse_lacking(names: Set[str]) -> None:
    if names:
        raise Refusal.of([General.UNKNOWN.fault(f"is not a field at {NAME}").at(min(names))])


def _written(ordering: Ordering) -> str:
    name, is_descending, has_nulls_first = ordering
    return (
        f"{name}.{'desc' if is_descending else 'asc'}.nulls{'first' if has_nulls_first else 'last'}"
    )


def _entries(
    get: Get, name: str, asked: Mapping[str, Any], offset: int, limit: int | None, size: int | None
) -> Iterator[Any]:
    earlier: tuple[list[Any], int | None] | None = None
    while True:
        paging = {"offset": offset or None, "limit": size or limit}
        query = urlencode({**asked, **{k: v for k, v in paging.items() if v is not None}})
        answer = get(f"{name}?{query}", _COUNTED)
        if answer.status == 416 and offset and not (earlier and earlier[1]):
            return
        if answer.status == 416:
            raise unusable("it has no page where there are more rows")
        if not isinstance(page := answer.accepted(), list):
            raise unusable("it is no list")
        total, has_more = _extent(answer, offset, len(page))
        has_more |= total is None and len(page) == size
        if earlier and (page == earlier[0] or total != earlier[1]):
            raise unusable("its pages repeat, or the list changed while they were read")
        if has_more and not page:
            raise unusable("a page is empty, though there are more rows")
        yield from page
        if not has_more or (limit is not None and (limit := limit - len(page)) <= 0):
            return
        offset, earlier = offset + len(page), (page, total)


def _extent(answer: FisReply, offset: int, count: int) -> tuple[int | None, bool]:
    """How many rows there are in all, if that is told, and whether any follow these."""
    if (text := answer.headers.get("Content-Range")) is None:
        return None, answer.status == 206
    if not (found := _RANGE.fullmatch(text.strip())):
        raise unusable("its Content-Range cannot be read")
    first, last, total = (None if each is None else int(each) for each in found.groups())
    if (first, last) != ((offset, offset + count - 1) if count else (None, None)):
        raise unusable("it has other rows than its Content-Range says")
    return total, count > 0 if total is None else offset + count < total
