"""Console pages: uploading a file, its preview, and for an operator the log, held files and undo.

An upload is kept, and previewed by a dry run. Only the preview's button imports it.

A `Register` is one kind of file, such as `agreement`. A kind that has a plan can list the points
that an import would change.
"""

import secrets
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from flask import Blueprint, g, redirect, render_template, request
from werkzeug.wrappers import Response

from gateway.application import Gateway
from gateway.imports import undo
from gateway.imports.kept_files import HELD_KEY, KeptFiles, KeptImport, gone, held_files
from gateway.messages.catalogue import Register
from gateway.messages.checking.validation import check
from gateway.messages.files.import_run import ImportFile, ImportRequest, with_own_party
from gateway.model.imports import (
    AGREEMENTS,
    ImportOutcome,
    ImportReport,
    ImportResult,
    LoggedImport,
)
from gateway.model.listing import Listing
from gateway.model.party import OPERATOR, operators_only
from gateway.model.problem import Cause, Refusal, SetupError, printable
from gateway.store.stash import Stash
from gateway.web.auth import only_operator
from gateway.web.call import call
from gateway.web.console.actions import Actions
from gateway.web.console.filters import link
from gateway.web.console.pages import attachment, download_format, is_download, parameter
from gateway.web.console.session import caller

_MOST_LOGGED_SHOWN = 100
_MOST_WARNINGS_SHOWN = 20
_MAX_NAME_LENGTH = 200
_MAX_LOG_NUMBER_DIGITS = 9
# The options that the upload form offers, where the kind has them.
_OPTIONS = ("commodity", "party", "resolution", "as", "full", "since", "lenient")


class _PendingImport(NamedTuple):
    """An upload or a held import, which waits to be confirmed."""

    store: KeptFiles
    key: str
    kept: KeptImport


@dataclass(frozen=True)
class _ImportPages:
    gateway: Gateway

    @property
    def _uploads(self) -> KeptFiles:
        return KeptFiles(Stash(self.gateway.expiring, g.owner, "upload"))

    def imports(self) -> str | Response:
        registers = self.importable()
        if not registers:
            raise operators_only()
        if request.method == "POST":
            return self._upload()
        if caller().role != OPERATOR:  # The log tells of other parties' files.
            return render_template("console/imports.html")
        entries = list(islice(self.gateway.import_logs.newest_first(), _MOST_LOGGED_SHOWN))
        held = self._held()
        can_undo = AGREEMENTS in self.gateway.catalogue.registers
        return render_template(
            "console/imports.html",
            entries=entries,
            most_shown=_MOST_LOGGED_SHOWN,
            held_id=held.kept.import_id if held else None,
            undoable=next(filter(_is_undoable, entries), None) if can_undo else None,
        )

    def importable(self) -> list[Register]:
        """Return the kinds of file that the caller may import."""
        allowed = []
        for register in self.gateway.catalogue.registers.values():
            with suppress(Refusal):
                self.gateway.authorise_import(register, caller())
                allowed.append(register)
        return allowed

    def _upload(self) -> Response:
        self.gateway.require_writer(caller())
        register = self.gateway.catalogue.register(parameter("kind") or "")
        self.gateway.authorise_import(register, caller())
        given = {name: parameter(name) for name in _OPTIONS if name in register.options.by_name}
        given = {name: value for name, value in given.items() if value}
        # Refuse early. The options are kept as given, and validated again at the preview.
        self._validate_and_authorise(register, given)
        if g.file is None:
            raise Refusal(Cause.MISSING, "Choose a file")
        name = printable(request.files["file"].filename or "", _MAX_NAME_LENGTH)
        key = secrets.token_hex(16)
        self._uploads.keep(key, register.kind, given, [ImportFile.of(g.file, None, name)])
        # Otherwise the form's commodity would become the one that the console shows.
        return redirect(link("preview", upload=key, commodity=None), 303)

    def _validate_and_authorise(self, register: Register, given: dict[str, Any]) -> dict[str, Any]:
        _, options, violations = check(register.options, with_own_party(register, caller(), given))
        if violations:
            raise Refusal.of(violations)
        self.gateway.authorise_import(register, caller(), options)
        return options

    def _held(self) -> _PendingImport | None:
        """Return the held import, if its files are kept and no later one has been applied."""
        store = held_files(self.gateway.expiring)
        kept = store.find(HELD_KEY)
        if kept is None or kept.kind not in self.gateway.catalogue.registers:
            return None
        # An undone import was once applied, so it too has superseded the held one.
        outcomes = ImportOutcome.HELD, ImportOutcome.APPLIED, ImportOutcome.UNDONE
        last = self.gateway.import_logs.last(kept.kind, *outcomes)
        if last is None or last.import_id != kept.import_id:
            return None
        return _PendingImport(store, HELD_KEY, kept)

    def _pending(self) -> _PendingImport:
        if import_id := parameter("held"):
            only_operator(caller())
            held = self._held()
            if held is None or held.kept.import_id != import_id:
                raise gone()
            return held
        key = parameter("upload") or ""
        kept = self._uploads.find(key)
        if kept is None:
            raise gone()
        return _PendingImport(self._uploads, key, kept)

    def _request(self, pending: _PendingImport, **more_options: bool) -> ImportRequest:
        register = self.gateway.catalogue.register(pending.kept.kind)
        return ImportRequest(
            register,
            files=pending.store.files_of(pending.key, pending.kept),
            options=self._validate_and_authorise(register, pending.kept.options | more_options),
            by=call().sender,
            identity=caller().identity,
        )

    def preview(self) -> str | Response:
        if not self.importable():
            raise operators_only()
        pending = self._pending()
        if request.method == "POST":
            return self._apply(pending)
        dry_run = self._request(pending, dryRun=True)._replace(lists_points=is_download())
        register = dry_run.register
        # Read before the dry run, so that an import in between makes the preview stale.
        last_number = self.gateway.import_logs.last_number(register.kind)
        result = self.gateway.import_files(caller(), dry_run)
        if is_download() and register.plan:
            file_format = download_format()
            record = register.plan.to_record(Listing(result.points))
            chunks = register.plan.encode(record, file_format)
            return attachment(f"plan.{file_format}", file_format, chunks)
        return render_template(
            "console/preview.html",
            kept=pending.kept,
            options=dry_run.options,
            result=result,
            # Only a kind with a plan is checked for a stale preview. Others get no log number,
            # since it would tell a BRP how many imports other parties have made.
            previewed_after=last_number if register.plan else None,
        )

    def _apply(self, pending: _PendingImport) -> Response:
        accepted = {"accept": True} if parameter("accept") else {}
        confirmed = self._request(pending, **accepted)
        if confirmed.register.plan:
            log_number = parameter("after") or ""
            is_number = log_number.isascii() and log_number.isdecimal()
            if not is_number or len(log_number) > _MAX_LOG_NUMBER_DIGITS:
                raise Refusal(Cause.MISSING, "Look at the preview first")
            confirmed = confirmed._replace(previewed_after=int(log_number))
        result = self.gateway.import_files(caller(), confirmed, call().state)
        # The import is committed, so a failure here must not be reported. The files expire anyway.
        with suppress(SetupError):
            pending.store.discard(pending.key)
        names = ", ".join(file.name or "a request's body" for file in pending.kept.files)
        text = f"Imported {names} as {result.import_id}: {_counts(result.report)}"
        return Actions(self.gateway).done(text, then="imports", warnings=_warnings(result))

    def undo_import(self) -> str | Response:
        only_operator(caller())
        gateway = self.gateway
        import_id = parameter("import") or ""
        if request.method != "POST":
            result = undo.preview_undo(gateway.import_logs, gateway.estonia, import_id)
            found = gateway.import_logs.find(import_id.lower())
            return render_template(
                "console/undo_import.html", result=result, entry=found and found.entry
            )

        def take_back() -> str:
            result = undo.undo(gateway.import_logs, gateway.estonia, import_id, by=call().sender)
            return f"Undid the import {import_id}: {_counts(result.report)}"

        return Actions(gateway).run(take_back, then="imports")


def _is_undoable(entry: LoggedImport) -> bool:
    is_applied = entry.kind == AGREEMENTS and entry.outcome is ImportOutcome.APPLIED
    return is_applied and entry.report.has_changes


def _counts(report: ImportReport) -> str:
    return ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in report.counts.items())


def _warnings(result: ImportResult) -> tuple[str, ...]:
    warnings = list(map(str, result.report.warnings))
    if len(warnings) > _MOST_WARNINGS_SHOWN:
        warnings[_MOST_WARNINGS_SHOWN:] = [f"and {len(warnings) - _MOST_WARNINGS_SHOWN:,} more"]
    return tuple(warnings)


def install(console: Blueprint, gateway: Gateway) -> None:
    pages = _ImportPages(gateway)
    for name in ("imports", "preview"):
        console.add_url_rule(f"/{name}", view_func=getattr(pages, name), methods=["GET", "POST"])
    if AGREEMENTS in gateway.catalogue.registers:
        console.add_url_rule("/undo-import", view_func=pages.undo_import, methods=["GET", "POST"])
    partner_formats = {
        name: name for name, each in gateway.catalogue.partners.items() if each.imports
    }
    console.context_processor(
        lambda: {"importable": pages.importable, "partner_formats": partner_formats}
    )
