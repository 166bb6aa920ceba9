"""Undoes the latest import of agreements that changed anything, or says why it cannot be."""

from gateway.estonia.areas import undoing
from gateway.estonia.source import Estonia
from gateway.imports.importer import rolled_back
from gateway.imports.logs import ImportLogs, new_import_id
from gateway.model.imports import (
    AGREEMENTS,
    UNDO,
    FileWarnings,
    ImportOutcome,
    ImportReport,
    ImportResult,
    LoggedImport,
)
from gateway.model.problem import Cause, Refusal, printable
from gateway.store.engine.database import Connection
from gateway.store.import_log import NumberedImport

_MAX_IDS_SHOWN = 10


def undo(logs: ImportLogs, estonia: Estonia, import_id: str, by: str) -> ImportResult:
    """Take the import back and log that, in one transaction."""
    log = logs.of_kind(AGREEMENTS)
    with log.database.writing() as connection:
        found = _find_undoable(logs, connection, import_id)
        report = _reverse(estonia, found, is_dry_run=False)
        entry = LoggedImport(
            import_id=new_import_id(),
            kind=UNDO,
            at=logs.clock(),
            by=by,
            files=(),
            outcome=ImportOutcome.APPLIED,
            report=report,
            undoes=found.entry.import_id,
        )
        log.mark_undone(connection, found.number)
        log.add(entry)
    return ImportResult(entry.import_id, report, [FileWarnings(None, report.warnings)])


def preview_undo(logs: ImportLogs, estonia: Estonia, import_id: str) -> ImportResult:
    with rolled_back(logs.of_kind(AGREEMENTS).database) as connection:
        found = _find_undoable(logs, connection, import_id)
        report = _reverse(estonia, found, is_dry_run=True)
    return ImportResult(None, report, [FileWarnings(None, report.warnings)])


def _reverse(estonia: Estonia, found: NumberedImport, is_dry_run: bool) -> ImportReport:
    undone = undoing.undo_since(estonia, found.number, is_dry_run)
    register = estonia.catalogue.register(AGREEMENTS)
    warnings = []
    for area in undone.moved_from_hub:
        complaint = (
            f"{area.brp}'s {area.commodity} area stays with the register, until `gateway sync`"
            " reads it from the hub again"
        )
        warnings.append(register.violation("moved_from_hub", None, complaint))
    imported = found.entry.report
    return ImportReport(
        added=imported.removed,
        changed=imported.changed,
        removed=imported.added,
        warnings=tuple(warnings),
        areas=undone.plans,
    )


def _find_undoable(logs: ImportLogs, connection: Connection, import_id: str) -> NumberedImport:
    """Find an import, or refuse with what must be undone first, or why it cannot be undone."""
    import_id = printable(import_id.strip().lower())
    found = logs.find(import_id)
    if not found:
        message = (
            f"There is no import '{import_id}' in the log. It has none from before release 0.4.0,"
            f" nor any over {logs.retention.kept_for.days} days old, so those cannot be undone"
        )
        raise Refusal(Cause.NOT_FOUND, message)
    if obstacle := _why_not_undoable(found.entry):
        raise Refusal(Cause.INCONSISTENT, f"The import {import_id} {obstacle}")

    later = logs.of_kind(AGREEMENTS).applied_after(connection, AGREEMENTS, found.number)
    if later_ids := [each.import_id for each in later if each.report.has_changes]:
        shown = ", then ".join(later_ids[:_MAX_IDS_SHOWN])
        if len(later_ids) > _MAX_IDS_SHOWN:
            shown += f", and {len(later_ids) - _MAX_IDS_SHOWN} more"
        message = f"The register has changed since the import {import_id}. First undo {shown}"
        raise Refusal(Cause.INCONSISTENT, message)
    return found


def _why_not_undoable(entry: LoggedImport) -> str | None:
    if entry.kind == UNDO:
        return "is itself an undo. To take that back, import the files again"
    if entry.outcome is ImportOutcome.UNDONE:
        return "has been undone already"
    if entry.outcome is not ImportOutcome.APPLIED:
        return f"was {entry.outcome.lower()}, and so stored nothing"
    if entry.kind != AGREEMENTS:
        return (
            f"cannot be undone: it is of {entry.kind}, and only agreements have a history."
            " Import the right file over it"
        )
    if not entry.report.has_changes:
        return "changed nothing. `gateway imports` lists the earlier ones that did"
    return None
