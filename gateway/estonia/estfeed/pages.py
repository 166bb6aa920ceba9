"""Reads all pages of one request, and fails unless their counts add up."""

from collections.abc import Callable
from itertools import count
from typing import TypeVar

from gateway.estonia.estfeed.mapping import PageCounts, UnusableReply
from gateway.estonia.estfeed.temporary_tables import SeenItems
from gateway.model.listing import Page

T = TypeVar("T")
Consumer = Callable[[T], None]


def read_all(
    fetch: Callable[[Page | None, Consumer[T]], PageCounts], size: int | None, consume: Consumer[T]
) -> None:
    """Pass each item to `consume`. With no `size` no paging is requested, but the hub may page."""
    with SeenItems() as seen:

        def track(item: T) -> None:
            seen.add(hash(item))
            consume(item)

        latest = first = fetch(Page(0, size) if size else None, track)
        # Without totals, only an empty page marks the end.
        is_open_ended = not first.has_totals and 0 < first.received <= (size or 0)
        last, received = None if is_open_ended else _last_page(first), 0
        for number in count():
            _check(first, latest, number, last)
            received += latest.received
            # Pages are of one size, so an item that comes twice has pushed another out.
            if seen.has_duplicates and (number or first.total_items is not None):
                raise UnusableReply(f"page {number} repeats an item")
            if number == last or not latest.received:
                break
            # Use the first page's length as the size: if that page lost an item, this overlaps it.
            previous, latest = latest, fetch(Page(number + 1, first.received), track)
            if latest.received and previous.received < first.received:
                raise UnusableReply(f"page {number} is short, and is not the last")
    if first.total_items not in (None, received):
        raise UnusableReply(f"it counts {first.total_items} items, and holds {received}")


def _last_page(first: PageCounts) -> int:
    pages, items = first.total_pages, first.total_items
    if pages is None:
        pages = -(-items // first.received) if items and first.received else 1
    if pages < bool(first.received) or (items or 0) < 0:
        raise UnusableReply(f"it counts {pages} pages beside {first.received} items")
    return max(pages - 1, 0)


def _check(first: PageCounts, page: PageCounts, number: int, last: int | None) -> None:
    if page.page not in (None, number):
        raise UnusableReply(f"it is page {page.page}, and page {number} was asked for")
    if (page.total_pages, page.total_items) != (first.total_pages, first.total_items):
        raise UnusableReply(f"page {number} has other totals than the first")
    if page.received > first.received:
        raise UnusableReply(f"page {number} is longer than the first")
    if last is None:
        return
    if last and not page.received:
        raise UnusableReply(f"page {number} of {last + 1} is empty")
    if number < last and page.received < max(first.received, page.page_size or 0):
        raise UnusableReply(f"page {number} is short, and is not the last")
