"""Warnings about points that are kept despite a flaw."""

import logging
from collections import Counter, defaultdict

from gateway.estonia.estfeed.mapping import NAME

log = logging.getLogger(__name__)

# A flaw may affect half the area, and its text may differ for every point.
_MAX_POINTS, _MAX_FLAWS = 20, 50


class ReplyWarnings:
    def __init__(self) -> None:
        self._named: dict[str, dict[str, None]] = defaultdict(dict)
        self._others = Counter[str]()

    def add(self, point: str, flaw: str) -> None:
        if flaw not in self._named and len(self._named) >= _MAX_FLAWS:
            flaw = "is odd in yet another way"
        named = self._named[flaw]
        if point in named or len(named) < _MAX_POINTS:
            named[point] = None
        else:
            self._others[flaw] += 1

    def log(self) -> None:
        for flaw, points in self._named.items():
            more = f" and {others:,} more items" if (others := self._others[flaw]) else ""
            log.warning("In %s's reply, a point %s: %s%s", NAME, flaw, ", ".join(points), more)
