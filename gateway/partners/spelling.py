"""Writes the dates and instants of a partner's record by their rows' patterns."""

from collections.abc import Callable
from datetime import date, datetime
from functools import cache, partial
from typing import Any

from gateway.messages.declaring import date_patterns
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import Date, Instant
from gateway.messages.document import Record

_Spell = Callable[[Any], Any]


def spelt(table: Table, record: Record) -> Record:
    """The record as it is encoded. A streamed list stays one, but loses its row templates."""
    spellers = _spellers(table)
    return {n: spellers[n](v) if n in spellers and v is not None else v for n, v in record.items()}


@cache
def _spellers(table: Table) -> dict[str, _Spell]:
    spellers = {row: _speller(row) for row in table.attributes}
    return {r.name: partial(_each, s) if r.is_list else s for r, s in spellers.items() if s}


def _speller(row: Attribute) -> _Spell | None:
    if isinstance(kind := row.type, Table):
        return partial(spelt, kind) if _spellers(kind) else None
    if not (isinstance(kind, Instant) and (pattern := kind.pattern)):
        return None

    def spell(value: date) -> str:
        if not (isinstance(kind, Date) or isinstance(value, datetime)):
            value = kind.calendar.start_of(value)
        return date_patterns.write(value, pattern, kind.calendar)

    return spell


def _each(spell: _Spell, values: Any) -> Any:
    return list(map(spell, values)) if isinstance(values, list) else (spell(e) for e in values)
