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
    """Pass each item of each page to `consume`. They are valid only if this returns.

    `fetch` requests one page, and passes its items to the consumer that it is given. With no `size`
    no paging is requested, but the hub may page all the same.
    """
    with SeenItems() as seen:

        def track(item: T) -> None:
            seen.add(hash(item))
            consume(item)

        first = fetch(Page(number=0, size=size) if size else None, track)
        last_number = _last_page_number(first, size)
        current = first
        received = 0
        for number in count():
            _check_page(current, number, first=first, last_number=last_number)
            received += current.received
            # Pages are of one size, so an item that comes twice has pushed another out. Only a
            # first page that does not count its items may hold one twice.
            if seen.has_duplicates and (number > 0 or first.total_items is not None):
                raise UnusableReply(f"page {number} repeats an item")
            if number == last_number or not current.received:
                break

            # Use the first page's length as the size: if that page lost an item, this overlaps it.
            following = fetch(Page(number + 1, size=first.received), track)
            if following.received and current.received < first.received:
                raise UnusableReply(f"page {number} is short, and is not the last")
            current = following
    if first.total_items is not None and first.total_items != received:
        raise UnusableReply(f"it counts {first.total_items} items, and holds {received}")


def _last_page_number(first: PageCounts, requested_size: int | None) -> int | None:
    """Return the number of the last page, from 0, or None if only an empty page marks the end."""
    may_be_one_of_many = requested_size and 0 < first.received <= requested_size
    if may_be_one_of_many and not first.has_totals:
        return None

    total_items = first.total_items or 0
    if first.total_pages is not None:
        page_count = first.total_pages
    elif total_items and first.received:
        page_count = (total_items + first.received - 1) // first.received  # Rounded up.
    else:
        page_count = 1
    fewest_pages = 1 if first.received else 0
    if page_count < fewest_pages or total_items < 0:
        raise UnusableReply(f"it counts {page_count} pages beside {first.received} items")
    return max(page_count - 1, 0)


def _check_page(page: PageCounts, number: int, first: PageCounts, last_number: int | None) -> None:
    """Raise unless the page that was requested as `number` agrees with the first."""
    if page.page is not None and page.page != number:
        raise UnusableReply(f"it is page {page.page}, and page {number} was asked for")
    if (page.total_pages, page.total_items) != (first.total_pages, first.total_items):
        raise UnusableReply(f"page {number} has other totals than the first")
    if page.received > first.received:
        raise UnusableReply(f"page {number} is longer than the first")
    if last_number is None:
        return
    if last_number > 0 and not page.received:
        raise UnusableReply(f"page {number} of {last_number + 1} is empty")
    full_size = max(first.received, page.page_size or 0)
    if number < last_number and page.received < full_size:
        raise UnusableReply(f"page {number} is short, and is not the last")
