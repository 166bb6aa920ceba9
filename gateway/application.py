"""`Gateway`: the open store, markets and hubs, and the one way that a request takes.

Routes, the console and commands call `answer` for an operation, `guard` for a Norwegian resource,
and `import_files` for files. Every write that a client asks for goes through `write`. `wiring.py`
builds the gateway.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar, runtime_checkable

import orjson

from gateway.estonia.areas.history import History
from gateway.estonia.source import Estonia
from gateway.imports.importer import Importer
from gateway.imports.logs import ImportLogs
from gateway.messages.catalogue import Catalogue, Operation, Register
from gateway.messages.checking.validation import Checked
from gateway.messages.document import Document, Record
from gateway.messages.download import Download
from gateway.messages.files.import_context import Progress
from gateway.messages.files.import_run import ImportFile, ImportRequest
from gateway.messages.formats import Format, json
from gateway.messages.formats.text import Source
from gateway.messages.message import Message, ReplyContext
from gateway.messages.resources import Guard, Resource
from gateway.model.calendar import Clock
from gateway.model.imports import ImportReport, ImportResult
from gateway.model.party import OPERATOR, Caller, operators_only
from gateway.model.problem import Cause, Refusal, Violation
from gateway.norway.elhub.inbox import Inbox
from gateway.norway.services import Norway
from gateway.recorder import Recorder
from gateway.settings import Settings
from gateway.store import metering as metering_tables
from gateway.store import tables
from gateway.store.alerts import Alerts
from gateway.store.clients import Clients
from gateway.store.engine.database import Database
from gateway.store.expiring_keys import ExpiringKeyStore
from gateway.store.failures import FailureLimit
from gateway.store.hub_health import HubHealth
from gateway.store.import_log import ImportLog
from gateway.store.job_runs import JobRuns
from gateway.store.journal import Journal
from gateway.store.remembered_settings import SettingName
from gateway.store.resends import IdempotencyKey, IdempotencyStore, Resends
from gateway.store.retention import Retention
from gateway.store.subscriptions import Subscriptions
from gateway.store.trusted_clock import TrustedClock

if TYPE_CHECKING:
    from gateway.estonia.estfeed.backfill.service import Backfill
    from gateway.estonia.estfeed.client import EstfeedClient
    from gateway.hubs.transport import CallRecorder
    from gateway.identity.issuer import Issuer
    from gateway.norway.fis.connector import Fis

T = TypeVar("T")


@dataclass
class RequestState:
    """What the gateway has learnt of a request so far. A reply or an error may echo it."""

    # Journals a write before it is made. Returns the key by which a resend is known, if it has one.
    journal_write: Callable[[], IdempotencyKey | None] = lambda: None
    # Returns who sent the request, in words.
    sender: Callable[[], str] = lambda: "Python"
    message: Message | None = None
    # As much of the request as could be read.
    record: Record = field(default_factory=dict)
    # The canonical request, once it is known to be valid.
    model: Any = None
    is_resend: bool = False
    # Whether its write has been committed. From then on, no reply may deny that.
    is_written: bool = False


@runtime_checkable
class _RecordsSender(Protocol):
    """A request whose sender is stored with what it writes."""

    def sent_by(self, sender: str) -> Any: ...


@dataclass(frozen=True)
class PendingWrite(Generic[T]):
    """A write that has not been made yet. Its result is a `T`."""

    # The part of the store that it changes, or FIS.
    part: str
    # Does the work that needs no lock. Returns the function that makes the change.
    prepare: Callable[[], Callable[[], T]]
    # The result is stored in this form, to answer a resend with.
    serialise: Callable[[T], bytes]
    deserialise: Callable[[bytes], T]
    # The most seconds to wait for the write lock.
    timeout: float = math.inf


class Hub(Protocol):
    @property
    def health(self) -> HubHealth: ...

    def sync(self, progress: Progress, accept: bool = False) -> str:
        """Refresh the stored data from this hub, and return a summary.

        With `accept`, an answer is stored even if it lacks much of the stored data.
        """


@dataclass(frozen=True)
class SharedParts:
    """What the markets and the connectors are built on."""

    settings: Settings
    clock: Clock
    catalogue: Catalogue
    register: Database
    traffic: Database
    metering: Database
    state: Database
    recorder: Recorder
    trusted_clock: TrustedClock = field(kw_only=True)

    def retention(self, name: SettingName) -> Retention:
        return Retention(self.register, self.settings, name, self.trusted_clock)

    def call_recorder(self, hub: str) -> "CallRecorder":
        from gateway.hubs.transport import CallRecorder

        return CallRecorder(hub, self.clock, self.recorder.finish)

    def health_of(self, hub: str) -> HubHealth:
        return HubHealth(self.traffic, self.clock, hub)


@dataclass(frozen=True)
class Gateway(SharedParts):
    estonia: Estonia
    norway: Norway
    hubs: Mapping[str, Hub]
    clients: Clients
    failures: FailureLimit
    resends: Resends
    inbox: Inbox
    subscriptions: Subscriptions
    alerts: Alerts
    job_runs: JobRuns
    # Short-lived keys, which may be lost.
    expiring: ExpiringKeyStore
    # Ids that are never accepted twice, not even after a restore.
    nonces: ExpiringKeyStore
    issuer: "Issuer | None"
    # Only with Elhub.
    mailbox: Database | None
    fis: "Fis | None"
    # Only with Estfeed.
    estfeed: "EstfeedClient | None" = None

    @cached_property
    def services(self) -> Mapping[str, Estonia | Norway]:
        """By market: the first argument of its handlers and loaders."""
        return {"estonia": self.estonia, "norway": self.norway}

    @cached_property
    def backfill(self) -> "Backfill | None":
        """The way to Estfeed's past values, if that is the source of areas."""
        from gateway.estonia.estfeed.backfill.service import Backfill
        from gateway.hubs.rate_limit import RateLimit

        if not (self.estfeed and self.estonia.hub_party):
            return None
        rate_limit = RateLimit("backfill", self.expiring, self.settings.backfill_calls_per_second)
        return Backfill(self.estonia, self.estonia.hub_party, self.estfeed, rate_limit)

    @property
    def marks(self) -> ExpiringKeyStore:
        """Another name for `expiring`, kept because it is public."""
        return self.expiring

    @property
    def history(self) -> History:
        return self.estonia.history

    @property
    def journal(self) -> Journal:
        return self.recorder.journal

    def answer(
        self,
        operation: Operation,
        caller: Caller,
        document: Document,
        headers: Mapping[str, str] | None = None,
        found_earlier: Sequence[Violation] = (),
        state: RequestState | None = None,
    ) -> Any:
        """Validate, map, authorise and handle a decoded request. Return the canonical reply.

        `found_earlier` are faults outside the document, which are refused together with its own.
        """
        request = self.validate(operation, document, headers, found_earlier, state=state)
        return self.handle(operation, caller, request, state)

    def validate(
        self,
        operation: Operation,
        document: Document,
        headers: Mapping[str, str] | None = None,
        found_earlier: Sequence[Violation] = (),
        state: RequestState | None = None,
    ) -> Any:
        """Check a request against its table, and map it to its canonical model."""
        state = state or RequestState()
        checked = operation.request.check(document, headers)
        state.message = operation.request
        state.record = checked.record
        state.model = operation.request.valid_model(checked, found_earlier)
        return state.model

    def handle(
        self, operation: Operation, caller: Caller, request: Any, state: RequestState | None = None
    ) -> Any:
        """Authorise a canonical request, and run its handler.

        The handler of an operation that writes only prepares. It returns the function that commits.
        """
        state = state or RequestState()
        grant = self.authorise(operation, caller, request)
        operation.reply.check_can_answer(request)
        if operation.writes and isinstance(request, _RecordsSender):
            request = request.sent_by(state.sender())
        handler = partial(operation.handle, self.services[operation.market.name], grant, request)
        if not operation.writes:
            return handler()
        reply = (operation.answered_by or operation).reply
        pending = PendingWrite(
            part=operation.writes,
            prepare=handler,
            serialise=partial(_as_json, reply),
            deserialise=partial(_from_json, reply),
        )
        return self.write(caller, pending, state)

    def authorise(self, operation: Operation, caller: Caller, request: Any) -> Any:
        """Refuse the caller, or return the grant that limits the handler, such as an area."""
        if caller.role not in operation.roles:
            raise Refusal(Cause.FORBIDDEN, f"This is not for a client in the role {caller.role}")
        return operation.authorise(self.services[operation.market.name], caller, request)

    def write(self, caller: Caller, pending: PendingWrite[T], state: RequestState) -> T:
        """Journal a write, and make it. A resend gets the first result, and changes nothing."""
        self.require_writer(caller)
        key = state.journal_write()
        if key is None:
            commit = pending.prepare()
            outcome = commit()
            state.is_written = True
            return outcome

        resends = self.writes_to(pending.part)
        is_known = resends.is_known(caller, key.document_id)
        prepared = None if is_known else pending.prepare()

        def commit_and_serialise() -> bytes:
            # A known id gets here only if it has expired since we looked.
            commit = prepared or pending.prepare()
            return pending.serialise(commit())

        result, state.is_resend = resends.once(
            caller,
            document_id=key.document_id,
            fingerprint=key.fingerprint,
            write=commit_and_serialise,
            timeout=pending.timeout,
        )
        state.is_written = True
        return pending.deserialise(result)

    def require_writer(self, caller: Caller) -> None:
        """Refuse a read-only client. Call it early, to spare one the work before a `write`."""
        if self.clients.is_read_only(caller):
            raise Refusal(Cause.FORBIDDEN, "This client is read-only, and may change nothing")

    def answer_checked(
        self,
        operation: Operation,
        caller: Caller,
        checked: Checked,
        found_earlier: Sequence[Violation],
    ) -> Any:
        """As `answer`, for a request that the caller has checked. Kept because it is public."""
        request = operation.request.valid_model(checked, found_earlier)
        return self.handle(operation, caller, request)

    def download(self, operation: Operation, caller: Caller, request: Any, answer: Any) -> Download:
        """Describe an answer as a file for people."""
        now = self.clock()
        context = ReplyContext("", now, party=caller.party, asked=request)
        return Download(
            name=operation.request.name,
            subject=operation.market.subject(context),
            now=now,
            asked=request,
            answer=answer,
            fresh_for=self.settings.fresh_for,
        )

    def guard(self, resource: Resource, caller: Caller) -> Guard:
        """The only access to a resource's rows, limited by its policies for this caller."""
        return resource.guard(self.services[resource.market.name], resource, caller)

    def authorise_import(
        self, register: Register, caller: Caller, options: Mapping[str, Any] | None = None
    ) -> None:
        """Refuse a caller who may not import this kind: with these options, or else with any."""
        if caller.role == OPERATOR:
            return
        refusal = operators_only()
        if register.reason_to_refuse:
            services = self.services[register.market.name]
            refusal.advice = register.reason_to_refuse(services, caller, options or {})
            if refusal.advice is None:
                return
            refusal.plain_message = refusal.advice
        raise refusal

    def import_files(
        self, caller: Caller, request: ImportRequest, state: RequestState | None = None
    ) -> ImportResult:
        """Import files into the register, all or nothing, or else preview that."""
        register = request.register
        self.catalogue.require_market(register.market.name, f"The kind {register.kind}")
        self.authorise_import(register, caller, request.options)
        importer = Importer(self.import_logs, self.alerts, self.services, self.expiring)
        if request.is_dry_run:
            return importer.preview(request)
        self.require_writer(caller)  # Before the log can hear of it.
        reply = self.catalogue.messages["import-report"]
        pending = PendingWrite[ImportResult](
            part=register.part,
            prepare=lambda: partial(importer.apply, request),
            serialise=partial(_import_as_json, reply),
            deserialise=partial(_import_from_json, reply),
        )
        with importer.logging_failures(request):
            return self.write(caller, pending, state or RequestState())

    def load(
        self,
        register: Register,
        source: Source,
        form: Format,
        lenient: bool = False,
        progress: Progress | None = None,
        identity: int = 0,
        **options: Any,
    ) -> ImportReport:
        """Import one file for a Python program. The option `as` names a partner's format."""
        request = ImportRequest(
            register,
            files=[ImportFile.of(source, form)],
            options=options | {"lenient": lenient},
            by="Python",
            identity=identity,
            progress=progress,
        )
        return self.import_files(Caller(OPERATOR, identity=identity), request).report

    @cached_property
    def import_logs(self) -> ImportLogs:
        by_part = {
            "register": ImportLog(self.register, tables.import_log),
            "metering": ImportLog(self.metering, metering_tables.import_log),
        }
        return ImportLogs(by_part, self.catalogue, self.retention("revision_days"), self.clock)

    def database_of(self, part: str) -> Database:
        return self.metering if part == "metering" else self.register

    def writes_to(self, part: str) -> IdempotencyStore:
        """The idempotency store for writes to a part of the store, or to FIS."""
        if self.fis and part == self.fis.part:
            return self.fis.resends
        return self.resends_in(part)

    def resends_in(self, part: str) -> Resends:
        if part == "metering":
            return replace(self.resends, database=self.metering, table=metering_tables.resend)
        return self.resends

    @property
    def databases(self) -> list[Database]:
        databases = [self.register, self.traffic, self.metering, self.state]
        if self.mailbox:
            databases.append(self.mailbox)
        return databases

    def probe(self) -> None:
        """Raise SetupError if requests would fail for want of a database."""
        for database in self.databases:
            database.probe()
        self.journal.probe()

    def close(self) -> None:
        for database in self.databases:
            database.close()


def _as_json(message: Message, model: Any) -> bytes:
    return b"".join(json.encode(message.table, message.to_record(model)))


def _from_json(message: Message, stored: bytes) -> Any:
    checked = message.check(json.decode(Source(stored)))
    return message.model_of(checked.record)


def _import_as_json(message: Message, result: ImportResult) -> bytes:
    report = orjson.loads(_as_json(message, result.report))
    return orjson.dumps(report | {"importId": result.import_id})


def _import_from_json(message: Message, stored: bytes) -> ImportResult:
    report = orjson.loads(stored)
    import_id = report.pop("importId", None)  # An earlier release stored none.
    return ImportResult(import_id, _from_json(message, orjson.dumps(report)))
