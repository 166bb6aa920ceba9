"""The handler of `reconcile`. The file's header shows whether it has contracts or a report."""

from collections import deque
from collections.abc import Iterator

from gateway.environment import mappings_dir
from gateway.estonia.metering.access import AreaScope
from gateway.estonia.settlement import contracts, report
from gateway.estonia.settlement.file_mapping import FILE, FileMapping, file_mapping
from gateway.estonia.source import Estonia
from gateway.messages import formats
from gateway.messages.catalogue import CONTRACTS, Catalogue
from gateway.messages.faults import General, faults_renamed
from gateway.messages.files.file_validator import FileValidator
from gateway.messages.files.rows import normalise, read_rows
from gateway.messages.formats.text import Source
from gateway.model.balance import Area
from gateway.model.problem import Refusal, printable
from gateway.model.reconciliation import FileToCheck, Findings

_MOST_WARNINGS = 5
_LONGEST_NOTE = 2500
_MOST_IN_MEMORY = 10_000
_ADVICE = (
    ". To keep your own names, give them as the `columns` of a partner format, or list them under"
    f" contract_headers or report_headers in {FILE}, in the folder that GATEWAY_MAPPINGS_DIR names"
)


def reconcile(estonia: Estonia, area: Area, request: FileToCheck) -> Findings:
    source = Source.of_attribute(request.file)
    source = estonia.catalogue.file_as(request.partner, CONTRACTS, source, area.commodity)
    with faults_renamed(source.columns):
        return _findings(estonia, area, request, FileValidator(source, formats.sniff(source)))


def check_file(catalogue: Catalogue, request: FileToCheck) -> None:
    """Refuse a file with invalid rows, without comparing it."""
    source, commodity = Source.of_attribute(request.file), request.context.commodity
    try:
        source = catalogue.file_as(request.partner, CONTRACTS, source, commodity)
    except Refusal as refusal:
        unknown = General.CODE.fault(f"cannot be used: {refusal}").at("as")
        raise Refusal.of(refusal.violations or [unknown]) from None
    file, mapping = (
        FileValidator(source, formats.sniff(source)),
        file_mapping(catalogue, mappings_dir()),
    )
    with faults_renamed(source.columns):
        layout = mapping.report if _is_a_report(file, mapping) else mapping.contracts
        rows = file.rows_of_every_sheet(layout.table)
        deque(
            file.valid_rows(
                layout, (e for e in rows if normalise(e.sheet) not in mapping.other_sheets)
            ),
            0,
        )
        file.raise_faults()


def _findings(estonia: Estonia, area: Area, request: FileToCheck, file: FileValidator) -> Findings:
    period = request.period
    mapping = file_mapping(estonia.catalogue, estonia.mappings_dir)
    compare = report.compare if _is_a_report(file, mapping) else contracts.compare
    revision, as_of = estonia.source.resolve_revision(area, period, None, request.revision)
    as_of = estonia.oldest_as_of(area, as_of)
    findings, notes = compare(AreaScope(estonia, area, revision, period), file, mapping)
    note = printable(" ".join([*notes, *_warning_notes(file, mapping)]), _LONGEST_NOTE)
    items = tuple(findings) if len(findings) <= _MOST_IN_MEMORY else findings
    return Findings(items, note or None, as_of, revision)


def _is_a_report(file: FileValidator, mapping: FileMapping) -> bool:
    tables = mapping.contracts.table, mapping.report.table
    rows = read_rows(
        file.source, file.form, *tables, on_skipped_sheet=lambda _: None, advice=_ADVICE
    )
    if (first := next(rows, None)) is None:
        raise General.SYNTAX.fault("holds no rows to compare").refusal()
    names = set(map(normalise, first.names))
    of_contracts, of_report = (len(names & set(map(normalise, t.by_any_name))) for t in tables)
    return of_report > of_contracts


def _warning_notes(file: FileValidator, mapping: FileMapping) -> Iterator[str]:
    known = {normalise(printable(each)) for each in mapping.report.unread_columns}
    unread = [name for name in file.ignored_columns if normalise(name) in known]
    others = [each for each in file.warnings if each.attribute not in unread]
    yield from (f"{each.message}." for each in others[:_MOST_WARNINGS])
    if (more := len(others) - _MOST_WARNINGS) > 0:
        yield f"There are {more} more warnings."
    if unread:
        yield f"These columns are not compared: {'; '.join(unread)}."
