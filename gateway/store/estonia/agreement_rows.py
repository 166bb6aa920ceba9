"""An agreement as a plain tuple: a stored row, or a row that an import has staged.

An import sorts, compares and pickles millions of these. So they are plain tuples, read by
position, which is several times faster than NamedTuples.
"""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from gateway.model.balance import Agreement, AgreementEntry, Commodity
from gateway.model.party import AgreementType
from gateway.store.tables import period_of, to_micros

# The columns of the table `agreement`:
# (commodity, point, type, provider, customer, valid_from, valid_to).
# The point is empty for an agreement between parties.
StoredRow = tuple[Any, ...]
# A valid row of a file, which waits to be applied: the columns of a StoredRow, then the row's
# number in the file, and then whether it removes the agreement.
StagedRow = tuple[Any, ...]

# Positions in both kinds of row.
COMMODITY = 0
POINT = 1
# Positions in a staged row only.
NUMBER = 7
REMOVES = 8

point_of = itemgetter(POINT)
# Cuts a StagedRow down to a StoredRow.
stored_columns = itemgetter(slice(NUMBER))

# Looking up is faster than an enum's own conversions.
_COMMODITIES = {commodity.value: commodity for commodity in Commodity}
_TYPES = {kind.value: kind for kind in AgreementType}
_STORED_TEXT = {member: member.value for member in (*Commodity, *AgreementType)}


class ImportRow(NamedTuple):
    """A staged row with its agreement as a model, for code that does not run on every row."""

    number: int
    removes: bool
    agreement: Agreement

    @classmethod
    def from_staged(cls, row: StagedRow) -> "ImportRow":
        return cls(row[NUMBER], row[REMOVES], agreement_of(row))

    def to_staged(self) -> StagedRow:
        return (*stored_row(self.agreement), self.number, self.removes)


def stored_row(agreement: Agreement) -> StoredRow:
    commodity, point, kind, provider, customer, (start, end) = agreement
    return (
        _STORED_TEXT[commodity],
        point or "",
        _STORED_TEXT[kind],
        provider,
        customer,
        to_micros(start),
        to_micros(end) if end else None,
    )


def staged_row(number: int, entry: AgreementEntry) -> StagedRow:
    # Most rows have no reason, and testing that first saves a call.
    removes = entry.reason is not None and entry.removes
    return (*stored_row(entry.agreement), number, removes)


def agreement_of(row: Sequence[Any]) -> Agreement:
    """Read the agreement of a stored or a staged row."""
    commodity, point, kind, provider, customer, start, end = row[:NUMBER]
    period = period_of(start, end)
    return Agreement(
        _COMMODITIES[commodity], point or None, _TYPES[kind], provider, customer, period
    )
