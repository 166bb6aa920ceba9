"""Builds the gateway from its parts. Routes and commands both go through `Gateway`.

A connector is imported only if it is configured, since its libraries are slow to load.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

from gateway.estonia.areas.history import History
from gateway.estonia.areas.recalculation import TsoSetting
from gateway.estonia.areas.register import AgreementRegister
from gateway.estonia.metering.received import attribute_legacy_values
from gateway.estonia.source import AreaSource, Estonia, FeedSource
from gateway.masking import Masker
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
from gateway.metrics import Metrics
from gateway.model.balance import Area, Commodity
from gateway.model.calendar import Clock, system_clock
from gateway.model.imports import ImportReport
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal, Violation
from gateway.norway.elhub.inbox import Inbox
from gateway.norway.elhub.mailbox import Mailbox
from gateway.norway.services import Norway
from gateway.partners.loader import with_formats
from gateway.recorder import Recorder
from gateway.settings import Settings
from gateway.store import metering as metering_tables
from gateway.store import restoring, tables
from gateway.store.alerts import Alerts
from gateway.store.clients import Clients
from gateway.store.engine.database import Database
from gateway.store.estonia.query_plans import QueryPlans
from gateway.store.estonia.sync_log import SyncLog
from gateway.store.expiring_keys import ExpiringKeyStore, migrate_legacy_nonces
from gateway.store.failures import FailureLimit
from gateway.store.hub_health import HubHealth
from gateway.store.job_runs import JobRuns
from gateway.store.journal import Journal
from gateway.store.resends import IdempotencyStore, Resends
from gateway.store.retention import Retention, Setting, remember_retention
from gateway.store.state import nonce
from gateway.store.subscriptions import Subscriptions

if TYPE_CHECKING:
    from gateway.estonia.estfeed.client import EstfeedClient
    from gateway.estonia.estfeed.connector import Estfeed
    from gateway.hubs.transport import CallRecorder
    from gateway.identity.issuer import Issuer
    from gateway.norway.elhub.connector import Elhub
    from gateway.norway.fis.connector import Fis


class Hub(Protocol):
    @property
    def health(self) -> HubHealth: ...

    def sync(self, progress: Progress, accept: bool = False) -> str:
        """Refresh the stored data from this hub, and return a summary.

        With `accept`, an answer is stored even if it lacks much of the stored data.
        """


@dataclass(frozen=True)
class _Base:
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
class Gateway(_Base):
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


def open_gateway(
    settings: Settings,
    clock: Clock = system_clock,
    catalogue: Catalogue | None = None,
    maintains: bool = True,
) -> Gateway:
    """Open the store, creating or migrating it, and connect the hubs that the settings name.

    A gateway that `maintains` the store saves the given TSO and retention in it, prunes the
    journal and caches sums. Any other writes only what it is asked to.
    """
    catalogue = with_formats(settings.formats_dir, catalogue, clock)
    base = _open_base(settings, clock, catalogue, maintains)
    register, clients = base.register, Clients(base.register, clock)
    expiring = ExpiringKeyStore(base.traffic, clock, tables.expiring_key)
    nonces = ExpiringKeyStore(base.state, clock, nonce)
    failures = FailureLimit(base.traffic, clock, settings.failures_per_minute)
    inbox = Inbox(register, base.catalogue, clock, settings.elhub_visible)
    estonia, hubs = _open_estonia(base, maintains)
    mailbox = Database(settings.database_url, "mailbox") if settings.elhub_url else None
    elhub = _connect_elhub(base, mailbox, inbox) if mailbox else None
    fis = _connect_fis(base, nonces)
    hubs |= {name: hub for name, hub in (("elhub", elhub), ("fis", fis)) if hub}
    return Gateway(
        **vars(base),
        estonia=estonia,
        norway=Norway(register, clock, failures, elhub, fis),
        hubs=hubs,
        clients=clients,
        failures=failures,
        resends=Resends(register, tables.resend, clock, base.retention("journal_days")),
        inbox=inbox,
        subscriptions=Subscriptions(register),
        alerts=Alerts(base.state, clock),
        job_runs=JobRuns(base.state),
        expiring=expiring,
        nonces=nonces,
        issuer=_connect_issuer(base, clients, expiring),
        mailbox=mailbox,
        fis=fis,
    )


def _open_base(settings: Settings, clock: Clock, catalogue: Catalogue, maintains: bool) -> _Base:
    url = settings.database_url
    register, traffic = Database(url, "register"), Database(url, "traffic")
    metering, state = Database(url, "metering"), Database(url, "state")
    migrate_legacy_nonces(traffic, state)
    restoring.finish(register, state, metering)
    if maintains:
        remember_retention(register, settings)
    journal = Journal(traffic, clock, Retention(register, settings, "journal_days"), maintains)
    recorder = Recorder(journal, Metrics(), Masker(catalogue, settings.secrets))
    return _Base(settings, clock, catalogue, register, traffic, metering, state, recorder)


def _open_estonia(base: _Base, maintains: bool) -> tuple[Estonia, dict[str, Hub]]:
    settings, clock, party = base.settings, base.clock, str(base.settings.estfeed_party)
    history = History(base.register, clock, base.retention("revision_days"))
    tso = TsoSetting(history, settings)
    tso.update_areas(may_change_tso=maintains)
    client = _estfeed_client(base) if settings.estfeed_url or settings.estfeed_feed_url else None
    hubs, feed = dict[str, Hub](), None
    source: AreaSource = AgreementRegister(history, tso, clock, base.traffic)
    if client and settings.estfeed_url:
        hubs["estfeed"] = source = _connect_estfeed(base, client, history, maintains)
    if settings.estfeed_feed_url:
        feed = FeedSource(settings.estfeed_feed_url, Area(party, Commodity.ELECTRICITY))
    estonia = Estonia(
        source,
        base.register,
        tso,
        clock,
        base.metering,
        base.retention("metering_days"),
        base.catalogue,
        settings.mappings_dir,
        feed,
        hub_party=party if settings.estfeed_url else None,
        caches_sums=maintains,
    )
    attribute_legacy_values(estonia)
    if client and feed:
        from gateway.estonia.estfeed.client import FEED
        from gateway.estonia.estfeed.metering_feed import MeteringFeed

        hubs[FEED] = MeteringFeed(estonia, client, feed, base.health_of(FEED))
    return estonia, hubs


def _estfeed_client(base: _Base) -> "EstfeedClient":
    from gateway.estonia.estfeed.client import EstfeedClient

    return EstfeedClient(base.settings, base.catalogue, base.call_recorder("estfeed"))


def _connect_estfeed(
    base: _Base, client: "EstfeedClient", history: History, maintains: bool
) -> "Estfeed":
    from gateway.estonia.estfeed.area_cache import AreaCache
    from gateway.estonia.estfeed.connector import Estfeed
    from gateway.estonia.estfeed.snapshots import SnapshotWriter

    settings, url, party = (
        base.settings,
        str(base.settings.estfeed_url),
        str(base.settings.estfeed_party),
    )
    sync_log, plans = SyncLog(base.traffic, url), QueryPlans(base.traffic, url)
    snapshots, health = SnapshotWriter(history, url), base.health_of("estfeed")
    areas = AreaCache(settings, client, snapshots, sync_log, plans, health, base.clock, maintains)
    for commodity in Commodity:
        areas.migrate_legacy_copy(Area(party, commodity))
    return Estfeed(history, party, areas)


def _connect_elhub(base: _Base, database: Database, inbox: Inbox) -> "Elhub":
    from gateway.norway.elhub.client import ElhubClient
    from gateway.norway.elhub.connector import Elhub
    from gateway.norway.elhub.queue_poller import QueuePoller

    client = ElhubClient(base.settings, base.catalogue, base.call_recorder("elhub"))
    mailbox = Mailbox(database, base.catalogue, base.clock)
    poller = QueuePoller(client, mailbox, inbox, base.settings.elhub_poll_seconds)
    return Elhub(base.settings, poller, base.health_of("elhub"))


def _connect_fis(base: _Base, nonces: ExpiringKeyStore) -> "Fis | None":
    if not (settings := base.settings).fis_url:
        return None
    from gateway.norway.fis.client import FisClient
    from gateway.norway.fis.connector import Fis
    from gateway.norway.fis.resends import FisResends

    client = FisClient(settings, base.call_recorder("fis"))
    resends = FisResends(client, nonces, base.retention("journal_days"), 2 * settings.hub_deadline)
    return Fis(settings, base.catalogue, client, resends, base.health_of("fis"))


def _connect_issuer(base: _Base, clients: Clients, expiring: ExpiringKeyStore) -> "Issuer | None":
    if not base.settings.oidc_issuer:
        return None
    from gateway.identity.issuer import Issuer
    from gateway.identity.provider import JwksCache, Provider

    provider = Provider(base.settings.oidc_issuer, base.call_recorder("issuer"))
    return Issuer(base.settings, provider, JwksCache(provider, expiring), clients, base.clock)
