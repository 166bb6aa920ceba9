"""A file of metering data as the version 2 list, for `validate` and `translate`."""

from collections.abc import Iterator

from gateway.estonia.metering import entry_validation, template
from gateway.messages.document import Record
from gateway.messages.files.import_context import ImportContext
from gateway.model.listing import Listing
from gateway.model.metering import Resolution, Series


def records(context: ImportContext) -> Iterator[Record]:
    register, has_values = context.register, False
    with context.with_earlier_faults():
        if context.has_header:
            source = template.series(context)
        else:
            entries = entry_validation.entries_of(context)
            source = (s for entry in entries for s in entry_validation.validated(context, entry))
        for series in map(_without_default_resolution, source):
            has_values = has_values or any(
                each.given or each.taken or each.net_given is not None for each in series.readings
            )
            yield from register.file.to_record(Listing([series]))[register.kind]
    if not has_values:
        entry_validation.refuse_if_unread(context)


def _without_default_resolution(series: Series) -> Series:
    readings = (
        each._replace(resolution=None) if each.resolution is Resolution.QUARTER else each
        for each in series.readings
    )
    return series._replace(readings=tuple(readings))
