"""A fast path for points that are new to the register, as all are in a first import.

The rules only compare instants. So two points get equivalent spans if their agreements have the
same types and providers, and their instants lie in the same order, also among the portfolios'
dates. The rules run on the first such point, and its spans become a template for the others.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from functools import cache, partial
from operator import itemgetter
from typing import Any, NamedTuple

from gateway.estonia.areas import conflicts
from gateway.estonia.areas.portfolios import Portfolios
from gateway.estonia.areas.rule import area_spans
from gateway.model.party import AgreementType
from gateway.store.estonia.agreement_rows import StagedRow, agreement_of
from gateway.store.estonia.revising import SPAN_COLUMNS, SpanRow, row_of
from gateway.store.tables import to_micros

_MAX_TEMPLATES = 30_000
# Points with more agreements are too seldom alike for a template to pay.
_MAX_AGREEMENTS = 3
_ID_COLUMNS = ("point", "customer")
_TIME_COLUMNS = {"valid_from", "valid_to", "added_at", "removed_at"}


class _SpanTemplate(NamedTuple):
    """The spans of all points of one kind.

    A point's own values are its variables: `(point, customer, *instants)`. There is a getter for
    each span, which picks that span's row out of `variables + constants`.
    """

    getters: Sequence[Callable[[tuple[Any, ...]], SpanRow]]
    constants: tuple[Any, ...]


class NewPointSpanCache:
    def __init__(self, portfolios: Portfolios) -> None:
        self.portfolios = portfolios
        self.parties_to_check: set[str] = set()
        portfolio_dates = [to_micros(edge) for edge in portfolios.edges]
        self._rank = cache(partial(_rank_among, portfolio_dates))
        self._templates: dict[tuple[Any, ...], _SpanTemplate] = {}

    def spans_of(self, staged: Sequence[StagedRow]) -> Sequence[SpanRow] | None:
        """Return one point's spans, or None if it is invalid or unusual and needs a merge."""
        if len(staged) > _MAX_AGREEMENTS:
            return None
        # Turns the rows into columns. This runs for every point, so it goes by position.
        _, points, types, providers, customers, starts, ends, _, removes = zip(*staged, strict=True)
        if any(removes) or len(set(customers)) > 1:
            return None
        instants = sorted({*starts, *ends} - {None})
        # Which of the instants each agreement starts and ends at. An open end comes last.
        positions = map([*instants, None].index, starts + ends)
        key = (*types, *providers, *positions, *map(self._rank, instants))
        variables = (points[0], customers[0], *instants)

        if template := self._templates.get(key):
            values = variables + template.constants
            return [getter(values) for getter in template.getters]
        spans = self._calculate(staged)
        if spans is not None and len(self._templates) < _MAX_TEMPLATES:
            self._templates[key] = _template_of(spans, variables)
        return spans

    def _calculate(self, staged: Sequence[StagedRow]) -> list[SpanRow] | None:
        """Run the rules on one point. Return None if its spans cannot serve as a template."""
        agreements = list(map(agreement_of, staged))
        # A border point's spans depend on who its customer is.
        is_border = any(agreement.type is AgreementType.BORDER_GRID for agreement in agreements)
        has_duplicates = len({agreement.identity for agreement in agreements}) < len(agreements)
        if is_border or has_duplicates or any(conflicts.on_a_point(agreements, dropped=())):
            return None
        return list(map(row_of, area_spans(agreements, self.portfolios, self.parties_to_check)))


def _rank_among(dates: Sequence[int], instant: int) -> int:
    """Return a number that is equal for two instants on the same date, or between the same two."""
    return bisect_left(dates, instant) + bisect_right(dates, instant)


def _template_of(spans: Sequence[SpanRow], variables: tuple[Any, ...]) -> _SpanTemplate:
    constant_positions: dict[Any, int] = {}

    def position_of(column: str, value: Any) -> int:
        """Return where the value lies in `variables + constants`, adding a constant if needed."""
        if column in _ID_COLUMNS:
            return _ID_COLUMNS.index(column)
        if column in _TIME_COLUMNS and value in variables:
            return variables.index(value)
        return len(variables) + constant_positions.setdefault(value, len(constant_positions))

    getters = []
    for span in spans:
        positions = map(position_of, SPAN_COLUMNS, span)
        getters.append(itemgetter(*positions))
    return _SpanTemplate(getters, constants=tuple(constant_positions))
