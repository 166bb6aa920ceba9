"""The quick way for points that are new to the register, as all are in a first import.

The rules only compare instants. So two points fare alike if their agreements have the same
providers, and their instants lie in the same order, also among those of the portfolios. The rules
are run on the first such point, and its spans become a pattern for the others.

It only ever says yes. A point with anything odd about it goes the ordinary way.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple

from gateway.estonia.areas import conflicts
from gateway.estonia.areas.portfolios import Portfolios
from gateway.estonia.areas.rule import area_spans
from gateway.model.party import AgreementType
from gateway.store.estonia.agreements import AgreementRow, agreement_of
from gateway.store.estonia.revising import COLUMNS, row_of
from gateway.store.tables import to_micros

_MOST_PATTERNS, _MOST_AGREEMENTS = 30_000, 8
_TIMES = {"valid_from", "valid_to", "added_at", "removed_at"}


class _Pattern(NamedTuple):
    """Each span is picked from the point, its customer, its instants and then `constants`."""

    spans: Sequence[Callable[[AgreementRow], AgreementRow]]
    constants: AgreementRow


class NewPointSpanCache:
    def __init__(self, portfolios: Portfolios, suspects: set[str]) -> None:
        self._portfolios, self._suspects = portfolios, suspects
        edges = list(map(to_micros, portfolios.edges))
        self._era = cache(
            lambda instant: bisect_left(edges, instant) + bisect_right(edges, instant)
        )
        self._patterns: dict[AgreementRow, _Pattern] = {}

    def spans_of(self, staged: Sequence[AgreementRow]) -> Sequence[AgreementRow] | None:
        _, points, kinds, providers, customers, starts, ends, _, removes = zip(*staged, strict=True)
        if any(removes) or len(staged) > _MOST_AGREEMENTS or len(set(customers)) > 1:
            return None
        instants = sorted({*starts, *ends} - {None})
        places = map([*instants, None].index, starts + ends)
        key = (*kinds, *providers, *places, *map(self._era, instants))
        own = (points[0], customers[0], *instants)
        if pattern := self._patterns.get(key):
            values = own + pattern.constants
            return [pick(values) for pick in pattern.spans]
        spans = self._by_the_rules(staged)
        if spans is not None and len(self._patterns) < _MOST_PATTERNS:
            self._patterns[key] = _pattern_of(spans, own)
        return spans

    def _by_the_rules(self, staged: Sequence[AgreementRow]) -> list[AgreementRow] | None:
        agreements = list(map(agreement_of, staged))
        # A border point's spans depend on who its customer is.
        is_border = any(each.type is AgreementType.BORDER_GRID for each in agreements)
        has_twins = len({each.identity for each in agreements}) < len(agreements)
        if is_border or has_twins or next(conflicts.on_a_point(agreements, ()), None):
            return None
        return list(map(row_of, area_spans(agreements, self._portfolios, self._suspects)))


def _pattern_of(spans: Sequence[AgreementRow], own: AgreementRow) -> _Pattern:
    constants: dict[Any, int] = {}

    def place(column: str, value: Any) -> int:
        if column in ("point", "customer"):
            return column == "customer"
        if column in _TIMES and value in own:
            return own.index(value)
        return len(own) + constants.setdefault(value, len(constants))

    picks = [itemgetter(*map(place, COLUMNS, span)) for span in spans]
    return _Pattern(picks, tuple(constants))
