"""`Gateway`: the open store, markets and hubs, and the steps that answer a request.

Routes, the console and commands all go through it. `wiring.py` builds it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

from gateway.estonia.areas.history import History
from gateway.estonia.source import Estonia
from gateway.messages import formats
from gateway.messages.catalogue import Catalogue, Operation, Register
from gateway.messages.checking.validation import Checked
from gateway.messages.document import Document
from gateway.messages.download import Download
from gateway.messages.faults import faults_renamed
from gateway.messages.files.import_context import ImportContext, Progress
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.messages.message import ReplyContext
from gateway.messages.resources import Guard, Resource
from gateway.model.calendar import Clock
from gateway.model.imports import ImportReport
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal, Violation
from gateway.norway.elhub.inbox import Inbox
from gateway.norway.services import Norway
from gateway.recorder import Recorder
from gateway.settings import Settings
from gateway.store import metering as metering_tables
from gateway.store.alerts import Alerts
from gateway.store.clients import Clients
from gateway.store.engine.database import Database
from gateway.store.expiring_keys import ExpiringKeyStore
from gateway.store.failures import FailureLimit
from gateway.store.hub_health import HubHealth
from gateway.store.job_runs import JobRuns
from gateway.store.journal import Journal
from gateway.store.resends import IdempotencyStore, Resends
from gateway.store.retention import Retention, Setting
from gateway.store.subscriptions import Subscriptions

if TYPE_CHECKING:
    from gateway.hubs.transport import CallRecorder
    from gateway.identity.issuer import Issuer
    from gateway.norway.fis.connector import Fis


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

    def retention(self, name: Setting) -> Retention:
        return Retention(self.register, self.settings, name)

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
    expiring: ExpiringKeyStore
    nonces: ExpiringKeyStore
    issuer: "Issuer | None"
    # Only with Elhub.
    mailbox: Database | None
    fis: "Fis | None"

    @cached_property
    def services(self) -> Mapping[str, Estonia | Norway]:
        """By market: the first argument of its handlers and loaders."""
        return {"estonia": self.estonia, "norway": self.norway}

    @property
    def marks(self) -> ExpiringKeyStore:
        """The released name of `expiring`."""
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
    ) -> Any:
        """Validate, map, authorise and handle a decoded request. Returns the canonical reply."""
        checked = operation.request.check(document, headers)
        return self.answer_checked(operation, caller, checked, found_earlier)

    def answer_checked(
        self,
        operation: Operation,
        caller: Caller,
        checked: Checked,
        found_earlier: Sequence[Violation],
    ) -> Any:
        return self.handle(operation, caller, operation.request.valid_model(checked, found_earlier))

    def handle(self, operation: Operation, caller: Caller, request: Any) -> Any:
        grant = self.authorise(operation, caller, request)
        result = operation.handle(self.services[operation.market.name], grant, request)
        return result() if operation.writes else result

    def authorise(self, operation: Operation, caller: Caller, request: Any) -> Any:
        if caller.role not in operation.roles:
            raise Refusal(Cause.FORBIDDEN, f"This is not for a client in the role {caller.role}")
        return operation.authorise(self.services[operation.market.name], caller, request)

    def download(self, operation: Operation, caller: Caller, request: Any, answer: Any) -> Download:
        """Describe an answer as a file for people."""
        now = self.clock()
        subject = operation.market.subject(ReplyContext("", now, party=caller.party, asked=request))
        name, fresh_for = operation.request.name, self.settings.fresh_for
        return Download(name, subject, now, request, answer, fresh_for)

    def guard(self, resource: Resource, caller: Caller) -> Guard:
        """The only access to a resource's rows, limited by its policies for this caller."""
        return resource.guard(self.services[resource.market.name], resource, caller)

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
        """Import a register file, all or nothing. The option `as` names a partner's format."""
        partner, commodity = options.pop("as", None), options.get("commodity")
        source = self.catalogue.file_as(partner, register.kind, source, commodity)
        form = formats.sniff(source) if partner else form
        context = ImportContext(register, source, form, lenient, progress, identity, **options)
        with faults_renamed(source.columns):
            register.load(self.services[register.market.name], context)
        return context.report()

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
        always = self.register, self.traffic, self.metering, self.state
        return [*always, *filter(None, [self.mailbox])]

    def probe(self) -> None:
        """Raise SetupError if requests would fail for want of a database."""
        for database in self.databases:
            database.probe()
        self.journal.probe()

    def close(self) -> None:
        for database in self.databases:
            database.close()
