"""Builds the gateway from its parts.

A connector is imported only if it is configured, since its libraries are slow to load.
"""

from typing import TYPE_CHECKING, NamedTuple

from gateway import upgrades
from gateway.application import Gateway, Hub, SharedParts
from gateway.estonia.areas.history import History
from gateway.estonia.areas.recalculation import TsoSetting
from gateway.estonia.areas.register import AgreementRegister
from gateway.estonia.source import AreaSource, Estonia, FeedSource
from gateway.masking import Masker
from gateway.messages.catalogue import Catalogue
from gateway.messages.market_filter import only_markets
from gateway.metrics import Metrics
from gateway.model.balance import Area, Commodity
from gateway.model.calendar import Clock, system_clock
from gateway.norway.elhub.inbox import Inbox
from gateway.norway.elhub.mailbox import Mailbox
from gateway.norway.services import Norway
from gateway.partners.loader import with_formats
from gateway.recorder import Recorder
from gateway.settings import Settings
from gateway.store import restoring, tables
from gateway.store.alerts import Alerts
from gateway.store.clients import Clients
from gateway.store.engine.database import Database
from gateway.store.estonia.query_plans import QueryPlans
from gateway.store.estonia.sync_log import SyncLog
from gateway.store.expiring_keys import ExpiringKeyStore
from gateway.store.failures import FailureLimit
from gateway.store.job_runs import JobRuns
from gateway.store.journal import Journal
from gateway.store.remembered_settings import RememberedSetting, remember_settings
from gateway.store.resends import Resends
from gateway.store.retention import Retention
from gateway.store.state import nonce
from gateway.store.subscriptions import Subscriptions
from gateway.store.trusted_clock import TrustedClock

if TYPE_CHECKING:
    from gateway.estonia.estfeed.area_cache import AreaCache
    from gateway.estonia.estfeed.client import EstfeedClient
    from gateway.estonia.estfeed.connector import Estfeed
    from gateway.identity.issuer import Issuer
    from gateway.norway.elhub.connector import Elhub
    from gateway.norway.fis.connector import Fis


__all__ = ["Gateway", "open_gateway"]


class _EstonianParts(NamedTuple):
    services: Estonia
    # Estfeed's search and its feed, as far as they are configured.
    hubs: dict[str, Hub]
    area_cache: "AreaCache | None"
    client: "EstfeedClient | None"


def open_gateway(
    settings: Settings,
    clock: Clock = system_clock,
    catalogue: Catalogue | None = None,
    maintains: bool = True,
    believes_jumps: bool = False,
) -> Gateway:
    """Open the store, creating or migrating it, and connect the hubs that the settings name.

    A gateway that `maintains` the store saves the given TSO and retention in it, prunes the
    journal and caches sums. Any other writes only what it is asked to. `believes_jumps` is for a
    clock that is moved on purpose.
    """
    catalogue = only_markets(with_formats(settings.formats_dir, catalogue, clock), settings.markets)
    shared = _open_shared(settings, clock, catalogue, maintains, believes_jumps)
    clients = Clients(shared.register, clock)
    expiring = ExpiringKeyStore(shared.traffic, clock, tables.expiring_key, shared.trusted_clock)
    nonces = ExpiringKeyStore(shared.state, clock, nonce, shared.trusted_clock)
    failures = FailureLimit(shared.traffic, clock, settings.failures_per_minute)
    inbox = Inbox(shared.register, catalogue, clock, settings.elhub_visible, shared.trusted_clock)

    estonia = _open_estonia(shared, maintains)
    hubs = dict(estonia.hubs)
    mailbox = None
    if settings.elhub_url:
        mailbox = Database(settings.database_url, "mailbox", beside=shared.register)
    elhub = _connect_elhub(shared, mailbox, inbox) if mailbox else None
    if elhub:
        hubs["elhub"] = elhub
    fis = _connect_fis(shared, nonces) if settings.fis_url else None
    if fis:
        hubs["fis"] = fis

    gateway = Gateway(
        **vars(shared),
        estonia=estonia.services,
        norway=Norway(shared.register, clock, failures, hub=elhub, fis=fis),
        hubs=hubs,
        clients=clients,
        failures=failures,
        resends=Resends(shared.register, tables.resend, clock, shared.retention("journal_days")),
        inbox=inbox,
        subscriptions=Subscriptions(shared.register),
        alerts=Alerts(shared.state, clock, shared.trusted_clock),
        job_runs=JobRuns(shared.state),
        expiring=expiring,
        nonces=nonces,
        issuer=_connect_issuer(shared, clients, expiring),
        mailbox=mailbox,
        fis=fis,
        estfeed=estonia.client,
    )
    upgrades.run_due(gateway, estonia.area_cache)
    return gateway


def _open_shared(
    settings: Settings, clock: Clock, catalogue: Catalogue, maintains: bool, believes_jumps: bool
) -> SharedParts:
    register = Database(settings.database_url, "register")
    traffic = Database(settings.database_url, "traffic", beside=register)
    metering = Database(settings.database_url, "metering", beside=register)
    state = Database(settings.database_url, "state", beside=register)
    restoring.finish(register, state, metering)
    trusted_clock = TrustedClock(state, clock, records=maintains, believes_jumps=believes_jumps)
    if maintains:
        remember_settings(register, settings)
        trusted_clock()  # So that a later process has a time to compare its clock with.
    journal_retention = Retention(register, settings, "journal_days", trusted_clock)
    journal = Journal(traffic, clock, journal_retention, prunes=maintains)
    # A caller may send a market's personal data even if that market is left out.
    masker = Masker(catalogue.whole, settings.secrets)
    return SharedParts(
        settings=settings,
        clock=clock,
        catalogue=catalogue,
        register=register,
        traffic=traffic,
        metering=metering,
        state=state,
        recorder=Recorder(journal, Metrics(), masker),
        trusted_clock=trusted_clock,
    )


def _open_estonia(shared: SharedParts, maintains: bool) -> _EstonianParts:
    settings = shared.settings
    party = str(settings.estfeed_party)
    history = History(shared.register, shared.clock, shared.retention("revision_days"))
    tso = TsoSetting(history, settings)
    tso.update_areas(may_change_tso=maintains)

    hubs: dict[str, Hub] = {}
    client = _estfeed_client(shared) if settings.estfeed_url or settings.estfeed_feed_url else None
    source: AreaSource = AgreementRegister(history, tso, shared.clock, shared.traffic)
    area_cache = None
    if client and settings.estfeed_url:
        estfeed = _connect_estfeed(shared, client, history, maintains)
        hubs["estfeed"] = estfeed
        source = estfeed
        area_cache = estfeed.cache
    feed = None
    if settings.estfeed_feed_url:
        feed = FeedSource(settings.estfeed_feed_url, Area(party, Commodity.ELECTRICITY))

    estonia = Estonia(
        source=source,
        database=shared.register,
        tso_setting=tso,
        clock=shared.clock,
        metering=shared.metering,
        metering_retention=shared.retention("metering_days"),
        catalogue=shared.catalogue,
        mappings_dir=settings.mappings_dir,
        feed=feed,
        hub_party=party if settings.estfeed_url else None,
        caches_sums=maintains,
        hold_percent=RememberedSetting(shared.register, settings, "import_hold_percent"),
    )
    if client and feed:
        from gateway.estonia.estfeed.client import FEED
        from gateway.estonia.estfeed.metering_feed import MeteringFeed

        hubs[FEED] = MeteringFeed(estonia, client, feed, shared.health_of(FEED))
    return _EstonianParts(estonia, hubs, area_cache, client)


def _estfeed_client(shared: SharedParts) -> "EstfeedClient":
    from gateway.estonia.estfeed.client import EstfeedClient

    return EstfeedClient(shared.settings, shared.catalogue, shared.call_recorder("estfeed"))


def _connect_estfeed(
    shared: SharedParts, client: "EstfeedClient", history: History, maintains: bool
) -> "Estfeed":
    from gateway.estonia.estfeed.area_cache import AreaCache
    from gateway.estonia.estfeed.connector import Estfeed
    from gateway.estonia.estfeed.snapshots import SnapshotWriter

    hub_url = str(shared.settings.estfeed_url)
    area_cache = AreaCache(
        settings=shared.settings,
        client=client,
        snapshots=SnapshotWriter(history, hub_url),
        sync_log=SyncLog(shared.traffic, hub_url),
        plans=QueryPlans(shared.traffic, hub_url),
        health=shared.health_of("estfeed"),
        clock=shared.clock,
        follows_new_address=maintains,
    )
    return Estfeed(history, str(shared.settings.estfeed_party), area_cache)


def _connect_elhub(shared: SharedParts, database: Database, inbox: Inbox) -> "Elhub":
    from gateway.norway.elhub.client import ElhubClient
    from gateway.norway.elhub.connector import Elhub
    from gateway.norway.elhub.queue_poller import QueuePoller

    client = ElhubClient(shared.settings, shared.catalogue, shared.call_recorder("elhub"))
    mailbox = Mailbox(database, shared.catalogue, shared.clock, shared.trusted_clock)
    poller = QueuePoller(client, mailbox, inbox, shared.settings.elhub_poll_seconds)
    return Elhub(shared.settings, poller, shared.health_of("elhub"))


def _connect_fis(shared: SharedParts, nonces: ExpiringKeyStore) -> "Fis":
    from gateway.norway.fis.client import FisClient
    from gateway.norway.fis.connector import Fis
    from gateway.norway.fis.resends import FisResends

    settings = shared.settings
    client = FisClient(settings, shared.call_recorder("fis"))
    retention = shared.retention("journal_days")
    resends = FisResends(client, nonces, retention, longest_write=2 * settings.hub_deadline)
    return Fis(
        settings=settings,
        catalogue=shared.catalogue,
        client=client,
        resends=resends,
        health=shared.health_of("fis"),
    )


def _connect_issuer(
    shared: SharedParts, clients: Clients, expiring: ExpiringKeyStore
) -> "Issuer | None":
    if not shared.settings.oidc_issuer:
        return None
    from gateway.identity.issuer import Issuer
    from gateway.identity.provider import IdentityProvider, JwksCache

    provider = IdentityProvider(shared.settings.oidc_issuer, shared.call_recorder("issuer"))
    return Issuer(
        settings=shared.settings,
        provider=provider,
        jwks=JwksCache(provider, expiring),
        clients=clients,
        clock=shared.clock,
    )
