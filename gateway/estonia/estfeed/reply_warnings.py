"""Warnings about points that are kept despite a flaw."""

import logging
from collections import Counter, defaultdict

from gateway.estonia.estfeed.mapping import NAME

log = logging.getLogger(__name__)

# A flaw may affect half the area, and its text may differ for every point.
_MAX_POINTS_A_FLAW = 20
_MAX_FLAWS = 50


class ReplyWarnings:
    """Collects a download's flaws, to log one line for each with the first points that have it."""

    def __init__(self) -> None:
        # Both are by flaw. The points are an ordered set.
        self._named_points: dict[str, dict[str, None]] = defaultdict(dict)
        self._unnamed_counts: Counter[str] = Counter()

    def add(self, point: str, flaw: str) -> None:
        if flaw not in self._named_points and len(self._named_points) >= _MAX_FLAWS:
            flaw = "is odd in yet another way"
        points = self._named_points[flaw]
        if point in points or len(points) < _MAX_POINTS_A_FLAW:
            points[point] = None
        else:
            self._unnamed_counts[flaw] += 1

    def log(self) -> None:
        for flaw, points in self._named_points.items():
            unnamed = self._unnamed_counts[flaw]
            more = f" and {unnamed:,} more items" if unnamed else ""
            log.warning("In %s's reply, a point %s: %s%s", NAME, flaw, ", ".join(points), more)
