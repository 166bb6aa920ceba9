"""Imports files of agreements, and updates the balance areas. All of it is one transaction.

1. Stage the files: validate their rows, and sort them by commodity and point (`import_staging.py`).
2. Apply the rows to the register, and record how to undo that (`import_applying.py`).
3. If asked, or if the import may have to be held, sum up how the areas change (`plan.py`).

The files of a full import take steps 1 and 2 together. Any others take them one after the other.
A dry run and a held import take every step, and the caller then rolls the transaction back.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from gateway.estonia.areas.agreement_files import AgreementFiles
from gateway.estonia.areas.full_extract import FullExtract, read_stored_digests
from gateway.estonia.areas.import_applying import AgreementApplier
from gateway.estonia.areas.import_staging import stage_files
from gateway.estonia.areas.import_worker import ImportWorker
from gateway.estonia.areas.plan import AreaComparison, reasons_to_hold
from gateway.estonia.areas.recalculation import update_if_stale
from gateway.estonia.areas.unchanged_rows import UnchangedRows
from gateway.estonia.source import Estonia
from gateway.messages.catalogue import Register
from gateway.messages.files.import_run import ImportFile, ImportRun
from gateway.messages.loader import built_in_catalogue
from gateway.model.problem import Refusal
from gateway.processes import ProcessPool, processes_to_use
from gateway.store.engine.staging import large_cache
from gateway.store.estonia.undo_records import UndoRecord, UndoRecorder

# A smaller file is imported in less time than it takes to start workers or to read the known rows.
_LARGE_FILE_BYTES = 4 << 20

_END_OR_REMOVE_THEM = (
    "The file conflicts with stored agreements that it lacks. To end one, as in a switch of"
    " supplier, add its row with a validTo. Only if the file is the whole register, use --full"
    " (full=true), which removes all that it lacks"
)
_KEPT_BY_SINCE = (
    "The files conflict with stored agreements that stay, since they ended before --since."
    " An extract that goes further back would settle that"
)


def import_agreements(estonia: Estonia, run: ImportRun) -> None:
    """Import the run's files, and leave there the counts, the warnings and any plan."""
    options = run.request.options
    extract = FullExtract(options.get("since")) if options.get("full") else None
    with estonia.database.writing() as connection:
        comparison = AreaComparison(estonia, connection)
        undo = UndoRecorder(connection, run.number)
        if extract:
            _import_together(estonia, run, run.request.files, undo, extract)
        else:
            for file in run.request.files:
                _import_together(estonia, run, [file], undo, extract=None)
        _add_plan(estonia, run, comparison, is_full=bool(extract))


def _add_plan(estonia: Estonia, run: ImportRun, comparison: AreaComparison, is_full: bool) -> None:
    request = run.request
    is_accepted = request.options.get("accept")
    hold_percent = estonia.hold_percent.value if is_full else estonia.hold_percent.given
    if hold_percent is not None and not is_accepted:
        for complaint in reasons_to_hold(comparison.areas, hold_percent):
            run.reasons_to_hold.append(request.register.violation("held", None, complaint))
    if is_full or is_accepted or request.is_dry_run or request.lists_points or run.reasons_to_hold:
        run.areas = comparison.areas
    if request.lists_points:
        run.points = comparison.points()


def _import_together(
    estonia: Estonia,
    run: ImportRun,
    chosen_files: Sequence[ImportFile],
    undo: UndoRecorder,
    extract: FullExtract | None,
) -> None:
    """Stage and apply some files, as one revision of each area that they change."""
    files = AgreementFiles(run, chosen_files)
    register = run.request.register
    # Workers, and skipping rows by their digests, pay only for large files. Both assume the
    # built-in table, so neither is used when a caller has brought its own.
    is_built_in = register is built_in_catalogue().registers[register.kind]
    is_large = is_built_in and files.size >= _LARGE_FILE_BYTES
    with (
        estonia.history.revising(prunes=not run.request.is_dry_run) as writer,
        closing(_start_pool(register, is_large)) as pool,
    ):
        tso = estonia.tso
        update_if_stale(writer, tso)
        try:
            with large_cache(writer.connection):
                unchanged_rows = UnchangedRows(writer.connection) if is_large else None
                # Reading the files takes one core and no connection, so the two can overlap.
                with ThreadPoolExecutor(max_workers=1) as background:
                    stored_digests = None
                    if extract:
                        connection = writer.connection
                        stored_digests = background.submit(read_stored_digests, connection, extract)
                    staged = stage_files(files, pool, unchanged_rows, is_full=bool(extract))
                applier = AgreementApplier(
                    writer,
                    undo,
                    tso=tso,
                    files=files,
                    pool=pool,
                    staged=staged,
                    extract=extract,
                    stored_digests=stored_digests.result() if stored_digests else None,
                )
                applier.apply()
            files.raise_faults()
        except Refusal as refusal:
            if files.conflicts_with_stored and not files.first.is_feed:
                refusal.advice = _KEPT_BY_SINCE if extract else _END_OR_REMOVE_THEM
            raise
        if unchanged_rows and not run.request.is_dry_run:
            unchanged_rows.save()
        for area in estonia.source.take_over_areas(writer):
            complaint = f"{area.brp}'s {area.commodity} area is moved from the hub to the register"
            files.warn_of("moved_from_hub", None, complaint)
            undo.add(UndoRecord(area.commodity, moved_from_hub=[area.brp]))
    files.add_reports()


def _start_pool(register: Register, is_large: bool) -> ProcessPool[ImportWorker]:
    if is_large:
        return ProcessPool(ImportWorker(layout=None), size=processes_to_use())
    return ProcessPool(ImportWorker(register.layout), size=0)  # The work is done in this process.
