"""A fast path for points that are new to the register, as all are in a first import.

The rules only compare instants. So two points get equivalent spans if their agreements have the
same types and providers, and their instants lie in the same order, also among the portfolios'
dates. The rules run on the first such point, and its spans become a template for the others.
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
from gateway.store.estonia.revising import SPAN_COLUMNS, SpanRow, row_of
from gateway.store.tables import to_micros

# Points with more agreements are too seldom alike for a template to pay.
_MAX_TEMPLATES, _MAX_AGREEMENTS = 30_000, 3
_ID_COLUMNS = ("point", "customer")
_TIME_COLUMNS = {"valid_from", "valid_to", "added_at", "removed_at"}


class _Template(NamedTuple):
    """Each getter picks one span's row out of `(point, customer, *instants, *constants)`."""

    getters: Sequence[Callable[[tuple[Any, ...]], SpanRow]]
    constants: tuple[Any, ...]


class NewPointSpanCache:
    def __init__(self, portfolios: Portfolios) -> None:
        self.portfolios, self.parties_to_check = portfolios, set[str]()
        edges = list(map(to_micros, portfolios.edges))
        # Equal for two instants on the same portfolio date, or between the same two.
        self._rank = cache(lambda at: bisect_left(edges, at) + bisect_right(edges, at))
        self._templates: dict[tuple[Any, ...], _Template] = {}

    def spans_of(self, staged: Sequence[AgreementRow]) -> Sequence[SpanRow] | None:
        """One point's spans, or None if the point is unusual and needs the ordinary path."""
        if len(staged) > _MAX_AGREEMENTS:
            return None
        _, points, types, providers, customers, starts, ends, _, removes = zip(*staged, strict=True)
        if any(removes) or len(set(customers)) > 1:
            return None
        instants = sorted({*starts, *ends} - {None})
        order = map([*instants, None].index, starts + ends)
        key = (*types, *providers, *order, *map(self._rank, instants))
        variables = (points[0], customers[0], *instants)
        if template := self._templates.get(key):
            values = variables + template.constants
            return [getter(values) for getter in template.getters]
        spans = self._calculate(staged)
        if spans is not None and len(self._templates) < _MAX_TEMPLATES:
            self._templates[key] = _template_of(spans, variables)
        return spans

    def _calculate(self, staged: Sequence[AgreementRow]) -> list[SpanRow] | None:
        agreements = list(map(agreement_of, staged))
        # A border point's spans depend on who its customer is.
        is_border = any(each.type is AgreementType.BORDER_GRID for each in agreements)
        has_duplicates = len({each.identity for each in agreements}) < len(agreements)
        if is_border or has_duplicates or next(conflicts.on_a_point(agreements, ()), None):
            return None
        return list(map(row_of, area_spans(agreements, self.portfolios, self.parties_to_check)))


def _template_of(spans: Sequence[SpanRow], variables: tuple[Any, ...]) -> _Template:
    constants: dict[Any, int] = {}

    def index_of(column: str, value: Any) -> int:
        if column in _ID_COLUMNS:
            return _ID_COLUMNS.index(column)
        if column in _TIME_COLUMNS and value in variables:
            return variables.index(value)
        return len(variables) + constants.setdefault(value, len(constants))

    getters = [itemgetter(*map(index_of, SPAN_COLUMNS, span)) for span in spans]
    return _Template(getters, tuple(constants))
