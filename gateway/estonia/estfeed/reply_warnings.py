"""Warnings about points that are kept although something in them is odd."""

import logging
from collections import Counter, defaultdict

from gateway.estonia.estfeed.mapping import NAME

log = logging.getLogger(__name__)

# An oddity may be true of half the area, and its value may differ for every point.
_MOST_NAMED, _MOST_KINDS = 20, 50


class ReplyWarnings:
    def __init__(self) -> None:
        self._named: dict[str, dict[str, None]] = defaultdict(dict)
        self._others = Counter[str]()

    def note(self, point: str, oddity: str) -> None:
        if oddity not in self._named and len(self._named) >= _MOST_KINDS:
            oddity = "is odd in yet another way"
        named = self._named[oddity]
        if point in named or len(named) < _MOST_NAMED:
            named[point] = None
        else:
            self._others[oddity] += 1

    def report(self) -> None:
        for oddity, points in self._named.items():
            more = f" and {others:,} more items" if (others := self._others[oddity]) else ""
            log.warning("In %s's reply, a point %s: %s%s", NAME, oddity, ", ".join(points), more)
