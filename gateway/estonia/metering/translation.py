"""Reads a file of metering data as the hub's version 2 list, for `validate` and `translate`."""

from collections.abc import Iterator

from gateway.estonia.metering import entry_validation, template
from gateway.messages.document import Record
from gateway.messages.files.import_context import ImportContext
from gateway.model.listing import Listing
from gateway.model.metering import Reading, Resolution, Series


def records(context: ImportContext) -> Iterator[Record]:
    """Yield a record for each valid series. Faults are recorded in the context."""
    register = context.register
    has_values = False
    with context.with_earlier_faults():
        for series in _read_series(context):
            has_values = has_values or any(map(_has_value, series.readings))
            document = register.file.to_record(Listing([_without_default_resolution(series)]))
            yield from document[register.kind]
    if not has_values:
        entry_validation.refuse_if_unknown_attributes(context)


def _read_series(context: ImportContext) -> Iterator[Series]:
    if context.has_header:  # CSV or XLSX.
        yield from template.read_series(context)
    else:
        for entry in entry_validation.read_entries(context):
            yield from entry_validation.validated(context, entry)


def _has_value(reading: Reading) -> bool:
    return bool(reading.given or reading.taken) or reading.net_given is not None


def _without_default_resolution(series: Series) -> Series:
    """Leave out a resolution of a quarter-hour, which the hub's list implies."""
    readings = (
        reading._replace(resolution=None) if reading.resolution is Resolution.QUARTER else reading
        for reading in series.readings
    )
    return series._replace(readings=tuple(readings))
