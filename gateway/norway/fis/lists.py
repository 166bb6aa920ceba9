"""Reads a list from FIS. All its pages are read and checked before any row is used."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Set
from dataclasses import dataclass
from http import HTTPStatus
from itertools import islice
from typing import Any, NamedTuple

from gateway.messages.document import Record
from gateway.messages.faults import General
from gateway.messages.resources import Resource
from gateway.model.listing import ListQuery, Ordering, filters_in
from gateway.model.problem import Refusal
from gateway.norway.fis.client import FisReply
from gateway.norway.fis.contract import FIELD_DIFFERENCES, NAME
from gateway.norway.fis.filters import query_string, split_filters
from gateway.norway.fis.matching import matches
from gateway.norway.fis.replies import UnusableFisReply, record_of

# Takes a target and headers, and sends a GET request to FIS.
Get = Callable[[str, Mapping[str, str]], FisReply]
# Without a count, a list that the server has truncated looks complete.
ASK_FOR_COUNT = {"Prefer": "count=exact"}
_PAGE_SIZE = 10_000
# A small page lets reading stop early, when the gateway filters and has a limit.
_SMALL_PAGE_SIZE = 1000
# Such as `0-49/120`. A `*` stands for no rows, or for a total that is not known.
_CONTENT_RANGE = re.compile(r"(?:items )?(?:([0-9]{1,18})-([0-9]{1,18})|\*)/(?:([0-9]{1,18})|\*)")


class _FisPage(NamedTuple):
    rows: list[Any]
    total: int | None
    has_more: bool


def read_list(get: Get, resource: Resource, query: ListQuery) -> list[Record]:
    """Return the query's records. The filters that FIS cannot apply are applied here."""
    differences = FIELD_DIFFERENCES[resource.name]
    missing = set(differences.missing)
    _refuse_fields({ordering.field for ordering in query.order} & missing)
    # FIS may send a missing field after all. So using one is refused only if a row lacks it.
    used = {each.field for each in filters_in(query.filters)} | set(query.select)
    used_missing = used & missing
    optional = (*missing, *differences.optional)

    def to_record(row: Any) -> Record:
        record = record_of(resource.row.table, row, optional)
        _refuse_fields(used_missing - record.keys())
        return record

    def passes_local_filters(record: Record) -> bool:
        return all(matches(condition, record) for condition in local_filters)

    parameters, local_filters = split_filters(query, missing)
    order = [each for each in (*query.order, *resource.order) if each.field not in missing]
    parameters.append(("order", ",".join(map(_order_text, order))))
    reader = _FisListReader(get, f"{resource.name}?{query_string(parameters)}")
    offset = query.offset or 0
    records: Iterator[Record]
    if local_filters:
        # The offset counts rows that pass the filters, so FIS cannot apply it.
        page_size = _SMALL_PAGE_SIZE if query.limit else _PAGE_SIZE
        records = map(to_record, reader.read_counted(offset=0, page_size=page_size))
        records = islice(filter(passes_local_filters, records), offset, None)
    elif query.limit is None:
        records = map(to_record, reader.read_counted(offset, page_size=_PAGE_SIZE))
    else:
        records = map(to_record, reader.read_limited(offset, query.limit))
    return [_with_fields(record, query.select) for record in islice(records, query.limit)]


def _with_fields(record: Record, selected: Collection[str]) -> Record:
    """Keep the selected fields, or all if none is selected."""
    if not selected:
        return record
    return {name: value for name, value in record.items() if name in selected}


def _refuse_fields(names: Set[str]) -> None:
    """Refuse a query for using these fields, which FIS lacks. An empty set passes."""
    if names:
        fault = General.UNKNOWN.fault(f"is not a field at {NAME}")
        raise Refusal.of([fault.at(min(names))])


def _order_text(ordering: Ordering) -> str:
    direction = "desc" if ordering.descending else "asc"
    nulls = "nullsfirst" if ordering.nulls_first else "nullslast"
    return f"{ordering.field}.{direction}.{nulls}"


@dataclass(frozen=True)
class _FisListReader:
    """Reads one query's rows by the page. Each request has a limit, or FIS would give 50 rows."""

    get: Get
    target: str

    def read_limited(self, offset: int, limit: int) -> Iterator[Any]:
        """Yield up to `limit` rows.

        Counting is slow for a long list. So FIS is asked for a count only if it sends fewer rows,
        to tell the end of the list from a page that was cut short.
        """
        page = self._read_page(offset, limit, headers={})
        if page is None:
            return
        may_be_cut_short = page.has_more and len(page.rows) < limit
        if may_be_cut_short:
            yield from self.read_counted(offset, page_size=limit, limit=limit)
        else:
            yield from page.rows

    def read_counted(self, offset: int, page_size: int, limit: int | None = None) -> Iterator[Any]:
        """Yield the rows from `offset` on, checking each page against FIS's count of the list."""
        previous: _FisPage | None = None
        rows_wanted = math.inf if limit is None else limit
        while True:
            size = int(min(page_size, rows_wanted))
            page = self._read_page(offset, size, headers=ASK_FOR_COUNT)
            if page is None:
                if previous and previous.total:
                    raise UnusableFisReply("it has no page where there are more rows")
                return
            if previous and (page.rows == previous.rows or page.total != previous.total):
                raise UnusableFisReply("its pages repeat, or the list changed while they were read")
            yield from page.rows
            offset += len(page.rows)
            rows_wanted -= len(page.rows)
            if not page.has_more or rows_wanted <= 0:
                return
            previous = page

    def _read_page(self, offset: int, size: int, headers: Mapping[str, str]) -> _FisPage | None:
        """Read one page. Return None if the offset is past the list's end."""
        paging = f"&offset={offset}&limit={size}" if offset else f"&limit={size}"
        reply = self.get(self.target + paging, headers)
        if reply.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            if offset:
                return None
            raise UnusableFisReply("it has no first page")
        rows = reply.content_or_raise()
        if not isinstance(rows, list):
            raise UnusableFisReply("it is no list")
        total, has_more = _read_content_range(reply, offset, len(rows))
        if has_more and not rows:
            raise UnusableFisReply("a page is empty, though there are more rows")
        is_full_and_uncounted = total is None and len(rows) == size
        return _FisPage(rows, total, has_more=has_more or is_full_and_uncounted)


def _read_content_range(reply: FisReply, offset: int, row_count: int) -> tuple[int | None, bool]:
    """Return the total number of rows, if FIS gives it, and whether more rows may follow."""
    header = reply.headers.get("Content-Range")
    if header is None:
        return None, reply.status == HTTPStatus.PARTIAL_CONTENT
    match = _CONTENT_RANGE.fullmatch(header.strip())
    if not match:
        raise UnusableFisReply("its Content-Range cannot be read")
    first, last, total = (None if digits is None else int(digits) for digits in match.groups())
    expected_range = (offset, offset + row_count - 1) if row_count else (None, None)
    if (first, last) != expected_range:
        raise UnusableFisReply("it has other rows than its Content-Range says")
    if total is None:
        return None, row_count > 0
    return total, offset + row_count < total
