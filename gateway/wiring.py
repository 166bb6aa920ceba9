"""The gateway put together. Routes and commands both go through this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, Protocol

from gateway.estonia.areas.history import History
from gateway.estonia.areas.register import AgreementRegister
from gateway.estonia.estfeed.area_cache import Copier
from gateway.estonia.estfeed.client import EstfeedClient
from gateway.estonia.estfeed.connector import Estfeed
from gateway.estonia.estfeed.feed_client import FeedClient
from gateway.estonia.estfeed.metering_feed import MeteringFeed
from gateway.estonia.estfeed.snapshots import Keeper
from gateway.estonia.source import AreaSource, Estonia, FeedSource
from gateway.hubs.transport import Witness
from gateway.identity.issuer import Issuer
from gateway.identity.provider import Provider, Publications
from gateway.masking import Masker
from gateway.messages.catalogue import Catalogue, Operation, Register
from gateway.messages.checking.validation import Checked
from gateway.messages.document import Document
from gateway.messages.files.import_context import Intake, Progress
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.messages.resources import Guard, Resource
from gateway.metrics import Metrics
from gateway.model.balance import Area, Commodity
from gateway.model.calendar import Clock, system_clock
from gateway.model.imports import ImportReport
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal, Violation
from gateway.norway.elhub.client import ElhubClient
from gateway.norway.elhub.connector import Elhub
from gateway.norway.elhub.inbox import Inbox
from gateway.norway.elhub.mailbox import Mailbox
from gateway.norway.elhub.queue_poller import Post
from gateway.norway.fis import connector as fis_connector
from gateway.norway.fis import resends as fis_resends
from gateway.norway.fis.client import FisClient
from gateway.norway.fis.connector import Fis
from gateway.norway.services import Norway
from gateway.partners.loader import with_formats
from gateway.recorder import Recorder
from gateway.settings import Settings
from gateway.store import metering as metering_tables
from gateway.store import tables
from gateway.store.clients import Clients
from gateway.store.engine.database import Database
from gateway.store.estonia.query_plans import Plans
from gateway.store.estonia.sync_log import Readings
from gateway.store.expiring_keys import Marks
from gateway.store.failures import FailureLimit
from gateway.store.hub_health import HubHealth
from gateway.store.journal import Journal
from gateway.store.resends import Once, Resends
from gateway.store.subscriptions import Subscriptions

_FEED = "estfeed-feed"


class Hub(Protocol):
    @property
    def health(self) -> HubHealth: ...

    def sync(self, progress: Progress, accept: bool = False) -> str:
        """Refresh what the gateway holds from this hub, and say what was done.

        `accept` takes an answer even if it lacks much of what is held.
        """


@dataclass(frozen=True)
class Gateway:
    settings: Settings
    clock: Clock
    catalogue: Catalogue
    register: Database
    traffic: Database
    metering: Database
    clients: Clients
    failures: FailureLimit
    recorder: Recorder
    resends: Resends
    # By market: the first argument of its handlers and loaders.
    services: Mapping[str, Any]
    hubs: Mapping[str, Hub]
    inbox: Inbox
    history: History
    subscriptions: Subscriptions
    marks: Marks
    issuer: Issuer | None
    # Only with Elhub.
    mailbox: Database | None = None
    fis: Fis | None = None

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
        if violations := [*found_earlier, *checked.violations]:
            raise Refusal.of(violations)
        return self.handle(operation, caller, operation.request.to_model(checked.meaning))

    def handle(self, operation: Operation, caller: Caller, request: Any) -> Any:
        grant = self.authorise(operation, caller, request)
        return operation.handle(self.services[operation.market.name], grant, request)

    def authorise(self, operation: Operation, caller: Caller, request: Any) -> Any:
        if caller.role not in operation.roles:
            raise Refusal(Cause.FORBIDDEN, f"This is not for a client in the role {caller.role}")
        return operation.authorise(self.services[operation.market.name], caller, request)

    def guard(self, resource: Resource, caller: Caller) -> Guard:
        """The only way to a resource's rows: as its policies let this caller have them."""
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
        """Import a register file, all or nothing."""
        intake = Intake(register, source, form, lenient, progress, identity, **options)
        register.load(self.services[register.market.name], intake)
        return intake.report()

    def database_of(self, part: str) -> Database:
        return self.metering if part == "metering" else self.register

    def writes_to(self, part: str) -> Once:
        """The ids of the writes to a part of the store, or to FIS."""
        if self.fis and part == fis_connector.PART:
            return self.fis.resends
        if part == "metering":
            return replace(self.resends, database=self.metering, table=metering_tables.resend)
        return self.resends

    @property
    def databases(self) -> list[Database]:
        return [self.register, self.traffic, self.metering, *filter(None, [self.mailbox])]

    def probe(self) -> None:
        """Raise SetupError if requests would fail for want of a database."""
        for database in self.databases:
            database.probe()
        self.journal.probe()

    def close(self) -> None:
        for database in self.databases:
            database.close()


def open_gateway(
    settings: Settings, clock: Clock = system_clock, catalogue: Catalogue | None = None
) -> Gateway:
    """Creates or migrates the database."""
    catalogue = with_formats(settings.formats_dir, catalogue, clock)
    register = Database(settings.database_url, "register")
    traffic = Database(settings.database_url, "traffic")
    metering = Database(settings.database_url, "metering")
    kept_for = timedelta(days=settings.journal_days)
    recorder = Recorder(
        Journal(traffic, clock, kept_for), Metrics(), Masker(catalogue, settings.secrets)
    )
    failures = FailureLimit(traffic, clock, settings.failures_per_minute)
    inbox = Inbox(register, catalogue, clock, settings.elhub_visible)

    clients, marks, issuer = Clients(register, clock), Marks(traffic, clock), None
    if settings.oidc_issuer:
        provider = Provider(settings.oidc_issuer, Witness("issuer", clock, recorder.finish))
        issuer = Issuer(settings, provider, Publications(provider, marks), clients, clock)

    hubs: dict[str, Hub] = {}
    history = History(register, clock, timedelta(days=settings.revision_days))
    source: AreaSource = AgreementRegister(history, settings.tso_eic, clock)
    if settings.estfeed_url:
        estfeed = EstfeedClient(settings, catalogue, Witness("estfeed", clock, recorder.finish))
        keeper = Keeper(history, settings.estfeed_url)
        readings = Readings(traffic, settings.estfeed_url)
        plans, health = Plans(traffic, settings.estfeed_url), HubHealth(traffic, clock, "estfeed")
        copier = Copier(settings, estfeed, keeper, readings, plans, health, clock)
        for commodity in Commodity:
            copier.adopt_released(Area(str(settings.estfeed_party), commodity))
        hubs["estfeed"] = source = Estfeed(history, str(settings.estfeed_party), copier)
    feed = None
    if settings.estfeed_feed_url:
        own_area = Area(str(settings.estfeed_party), Commodity.ELECTRICITY)
        feed = FeedSource(settings.estfeed_feed_url, own_area)
    estonia = Estonia(
        source,
        register,
        settings.tso_eic,
        clock,
        metering,
        timedelta(days=settings.metering_days),
        catalogue,
        settings.mappings_dir,
        feed,
    )
    if feed:
        reader = FeedClient(settings, Witness(_FEED, clock, recorder.finish))
        hubs[_FEED] = MeteringFeed(estonia, reader, feed.name, HubHealth(traffic, clock, _FEED))
    elhub, mailbox = None, None
    if settings.elhub_url:
        client = ElhubClient(settings, catalogue, Witness("elhub", clock, recorder.finish))
        mailbox = Database(settings.database_url, "mailbox")
        post = Post(client, Mailbox(mailbox, catalogue, clock), inbox, settings.elhub_poll_seconds)
        hubs["elhub"] = elhub = Elhub(settings, post, HubHealth(traffic, clock, "elhub"))
    fis = None
    if settings.fis_url:
        own = FisClient(settings, Witness("fis", clock, recorder.finish))
        resends = fis_resends.Resends(own, marks, kept_for, 2 * settings.hub_deadline)
        hubs["fis"] = fis = Fis(settings, catalogue, own, resends, HubHealth(traffic, clock, "fis"))

    return Gateway(
        settings,
        clock,
        catalogue,
        register,
        traffic,
        metering,
        clients,
        failures,
        recorder,
        Resends(register, tables.resend, clock, kept_for),
        services={
            "estonia": estonia,
            "norway": Norway(register, clock, failures, elhub, fis),
        },
        hubs=hubs,
        inbox=inbox,
        history=history,
        subscriptions=Subscriptions(register),
        marks=marks,
        issuer=issuer,
        mailbox=mailbox,
        fis=fis,
    )
