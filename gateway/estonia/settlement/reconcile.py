"""The handler of `reconcile`. The file's header shows whether it has contracts or a report."""

from collections.abc import Iterator

from gateway.environment import mappings_dir
from gateway.estonia.metering.access import AreaScope
from gateway.estonia.settlement import contract_comparison, report_comparison
from gateway.estonia.settlement.file_mapping import MAPPING_FILE, FileMapping, file_mapping
from gateway.estonia.source import Estonia
from gateway.messages import formats
from gateway.messages.catalogue import CONTRACTS, Catalogue
from gateway.messages.declaring.tables import Table
from gateway.messages.faults import General, faults_renamed
from gateway.messages.files.file_validator import FileValidator
from gateway.messages.files.rows import normalise, read_rows
from gateway.messages.formats.text import Source
from gateway.model.balance import Area
from gateway.model.problem import Refusal, printable
from gateway.model.reconciliation import FileToCheck, Findings

_MOST_WARNINGS = 5
_LONGEST_NOTE = 2500
_MOST_FINDINGS_IN_MEMORY = 10_000
# Follows the refusal of a header that fits neither kind of file.
_HEADER_ADVICE = (
    ". To keep your own names, give them as the `columns` of a partner format, or list them under"
    f" contract_headers or report_headers in {MAPPING_FILE}, in the folder that"
    " GATEWAY_MAPPINGS_DIR names"
)


def reconcile(estonia: Estonia, area: Area, request: FileToCheck) -> Findings:
    source = Source.of_attribute(request.file)
    source = estonia.catalogue.file_as(request.partner, CONTRACTS, source, area.commodity)
    with faults_renamed(source.columns):
        file = FileValidator(source, formats.sniff(source))
        return _compare(estonia, area, request, file)


def check_file(catalogue: Catalogue, request: FileToCheck) -> None:
    """Refuse a file with invalid rows, without comparing it."""
    source = Source.of_attribute(request.file)
    try:
        source = catalogue.file_as(request.partner, CONTRACTS, source, request.context.commodity)
    except Refusal as refusal:
        unusable_format = General.CODE.fault(f"cannot be used: {refusal}").at("as")
        raise Refusal.of(refusal.violations or [unusable_format]) from None
    file = FileValidator(source, formats.sniff(source))
    mapping = file_mapping(catalogue, mappings_dir())
    with faults_renamed(source.columns):
        layout = mapping.report if _is_a_report(file, mapping) else mapping.contracts
        all_rows = file.rows_of_every_sheet(layout.table)
        rows = (row for row in all_rows if normalise(row.sheet) not in mapping.other_sheets)
        for _ in file.valid_rows(layout, rows):
            pass  # Reading the rows records their faults.
        file.raise_faults()


def _compare(estonia: Estonia, area: Area, request: FileToCheck, file: FileValidator) -> Findings:
    mapping = file_mapping(estonia.catalogue, estonia.mappings_dir)
    is_a_report = _is_a_report(file, mapping)
    revision, area_as_of = estonia.source.resolve_revision(
        area, request.period, page=None, revision=request.revision
    )
    as_of = estonia.oldest_as_of(area, area_as_of)
    scope = AreaScope(estonia, area, revision, request.period)
    compare = report_comparison.compare if is_a_report else contract_comparison.compare
    findings, notes = compare(scope, file, mapping)
    notes += _warning_notes(file, mapping)
    note = printable(" ".join(notes), _LONGEST_NOTE)
    items = tuple(findings) if len(findings) <= _MOST_FINDINGS_IN_MEMORY else findings
    return Findings(items, note or None, as_of, revision)


def _is_a_report(file: FileValidator, mapping: FileMapping) -> bool:
    """Say whether the file's header has more of the report's columns than of the contracts'."""
    rows = read_rows(
        file.source,
        file.form,
        mapping.contracts.table,
        mapping.report.table,
        on_skipped_sheet=lambda _: None,
        advice=_HEADER_ADVICE,
    )
    first_row = next(rows, None)
    if first_row is None:
        raise General.SYNTAX.fault("holds no rows to compare").refusal()
    header = set(map(normalise, first_row.names))

    def count_columns_of(table: Table) -> int:
        return len(header & set(map(normalise, table.by_any_name)))

    return count_columns_of(mapping.report.table) > count_columns_of(mapping.contracts.table)


def _warning_notes(file: FileValidator, mapping: FileMapping) -> Iterator[str]:
    """Yield the file's first warnings. The report's known but unread columns share one note."""
    known_unread = {normalise(printable(name)) for name in mapping.report.unread_columns}
    unread = [name for name in file.ignored_columns if normalise(name) in known_unread]
    warnings = [warning for warning in file.warnings if warning.attribute not in unread]
    for warning in warnings[:_MOST_WARNINGS]:
        yield f"{warning.message}."
    if len(warnings) > _MOST_WARNINGS:
        yield f"There are {len(warnings) - _MOST_WARNINGS} more warnings."
    if unread:
        yield f"These columns are not compared: {'; '.join(unread)}."
