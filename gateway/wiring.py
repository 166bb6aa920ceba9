"""Builds the gateway from its parts.

A connector is imported only if it is configured, since its libraries are slow to load.
"""

from typing import TYPE_CHECKING

from gateway.application import Gateway, Hub, SharedParts
from gateway.estonia.areas.history import History
from gateway.estonia.areas.recalculation import TsoSetting
from gateway.estonia.areas.register import AgreementRegister
from gateway.estonia.metering.received import attribute_legacy_values
from gateway.estonia.source import AreaSource, Estonia, FeedSource
from gateway.masking import Masker
from gateway.messages.catalogue import Catalogue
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
from gateway.store.expiring_keys import ExpiringKeyStore, migrate_legacy_nonces
from gateway.store.failures import FailureLimit
from gateway.store.job_runs import JobRuns
from gateway.store.journal import Journal
from gateway.store.resends import Resends
from gateway.store.retention import Retention, remember_retention
from gateway.store.state import nonce
from gateway.store.subscriptions import Subscriptions

if TYPE_CHECKING:
    from gateway.estonia.estfeed.client import EstfeedClient
    from gateway.estonia.estfeed.connector import Estfeed
    from gateway.identity.issuer import Issuer
    from gateway.norway.elhub.connector import Elhub
    from gateway.norway.fis.connector import Fis


__all__ = ["Gateway", "open_gateway"]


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
    shared = _open_shared(settings, clock, catalogue, maintains)
    register, clients = shared.register, Clients(shared.register, clock)
    expiring = ExpiringKeyStore(shared.traffic, clock, tables.expiring_key)
    nonces = ExpiringKeyStore(shared.state, clock, nonce)
    failures = FailureLimit(shared.traffic, clock, settings.failures_per_minute)
    inbox = Inbox(register, shared.catalogue, clock, settings.elhub_visible)
    estonia, hubs = _open_estonia(shared, maintains)
    mailbox = Database(settings.database_url, "mailbox") if settings.elhub_url else None
    elhub = _connect_elhub(shared, mailbox, inbox) if mailbox else None
    fis = _connect_fis(shared, nonces)
    hubs |= {name: hub for name, hub in (("elhub", elhub), ("fis", fis)) if hub}
    return Gateway(
        **vars(shared),
        estonia=estonia,
        norway=Norway(register, clock, failures, elhub, fis),
        hubs=hubs,
        clients=clients,
        failures=failures,
        resends=Resends(register, tables.resend, clock, shared.retention("journal_days")),
        inbox=inbox,
        subscriptions=Subscriptions(register),
        alerts=Alerts(shared.state, clock),
        job_runs=JobRuns(shared.state),
        expiring=expiring,
        nonces=nonces,
        issuer=_connect_issuer(shared, clients, expiring),
        mailbox=mailbox,
        fis=fis,
    )


def _open_shared(
    settings: Settings, clock: Clock, catalogue: Catalogue, maintains: bool
) -> SharedParts:
    url = settings.database_url
    register, traffic = Database(url, "register"), Database(url, "traffic")
    metering, state = Database(url, "metering"), Database(url, "state")
    migrate_legacy_nonces(traffic, state)
    restoring.finish(register, state, metering)
    if maintains:
        remember_retention(register, settings)
    journal = Journal(traffic, clock, Retention(register, settings, "journal_days"), maintains)
    recorder = Recorder(journal, Metrics(), Masker(catalogue, settings.secrets))
    return SharedParts(settings, clock, catalogue, register, traffic, metering, state, recorder)


def _open_estonia(shared: SharedParts, maintains: bool) -> tuple[Estonia, dict[str, Hub]]:
    settings, clock, party = shared.settings, shared.clock, str(shared.settings.estfeed_party)
    history = History(shared.register, clock, shared.retention("revision_days"))
    tso = TsoSetting(history, settings)
    tso.update_areas(may_change_tso=maintains)
    client = _estfeed_client(shared) if settings.estfeed_url or settings.estfeed_feed_url else None
    hubs, feed = dict[str, Hub](), None
    source: AreaSource = AgreementRegister(history, tso, clock, shared.traffic)
    if client and settings.estfeed_url:
        hubs["estfeed"] = source = _connect_estfeed(shared, client, history, maintains)
    if settings.estfeed_feed_url:
        feed = FeedSource(settings.estfeed_feed_url, Area(party, Commodity.ELECTRICITY))
    estonia = Estonia(
        source,
        shared.register,
        tso,
        clock,
        shared.metering,
        shared.retention("metering_days"),
        shared.catalogue,
        settings.mappings_dir,
        feed,
        hub_party=party if settings.estfeed_url else None,
        caches_sums=maintains,
    )
    attribute_legacy_values(estonia)
    if client and feed:
        from gateway.estonia.estfeed.client import FEED
        from gateway.estonia.estfeed.metering_feed import MeteringFeed

        hubs[FEED] = MeteringFeed(estonia, client, feed, shared.health_of(FEED))
    return estonia, hubs


def _estfeed_client(shared: SharedParts) -> "EstfeedClient":
    from gateway.estonia.estfeed.client import EstfeedClient

    return EstfeedClient(shared.settings, shared.catalogue, shared.call_recorder("estfeed"))


def _connect_estfeed(
    shared: SharedParts, client: "EstfeedClient", history: History, maintains: bool
) -> "Estfeed":
    from gateway.estonia.estfeed.area_cache import AreaCache
    from gateway.estonia.estfeed.connector import Estfeed
    from gateway.estonia.estfeed.snapshots import SnapshotWriter

    settings, url, party = (
        shared.settings,
        str(shared.settings.estfeed_url),
        str(shared.settings.estfeed_party),
    )
    sync_log, plans = SyncLog(shared.traffic, url), QueryPlans(shared.traffic, url)
    snapshots, health = SnapshotWriter(history, url), shared.health_of("estfeed")
    areas = AreaCache(settings, client, snapshots, sync_log, plans, health, shared.clock, maintains)
    for commodity in Commodity:
        areas.migrate_legacy_copy(Area(party, commodity))
    return Estfeed(history, party, areas)


def _connect_elhub(shared: SharedParts, database: Database, inbox: Inbox) -> "Elhub":
    from gateway.norway.elhub.client import ElhubClient
    from gateway.norway.elhub.connector import Elhub
    from gateway.norway.elhub.queue_poller import QueuePoller

    client = ElhubClient(shared.settings, shared.catalogue, shared.call_recorder("elhub"))
    mailbox = Mailbox(database, shared.catalogue, shared.clock)
    poller = QueuePoller(client, mailbox, inbox, shared.settings.elhub_poll_seconds)
    return Elhub(shared.settings, poller, shared.health_of("elhub"))


def _connect_fis(shared: SharedParts, nonces: ExpiringKeyStore) -> "Fis | None":
    if not (settings := shared.settings).fis_url:
        return None
    from gateway.norway.fis.client import FisClient
    from gateway.norway.fis.connector import Fis
    from gateway.norway.fis.resends import FisResends

    client = FisClient(settings, shared.call_recorder("fis"))
    resends = FisResends(
        client, nonces, shared.retention("journal_days"), 2 * settings.hub_deadline
    )
    return Fis(settings, shared.catalogue, client, resends, shared.health_of("fis"))


def _connect_issuer(
    shared: SharedParts, clients: Clients, expiring: ExpiringKeyStore
) -> "Issuer | None":
    if not shared.settings.oidc_issuer:
        return None
    from gateway.identity.issuer import Issuer
    from gateway.identity.provider import IdentityProvider, JwksCache

    provider = IdentityProvider(shared.settings.oidc_issuer, shared.call_recorder("issuer"))
    return Issuer(shared.settings, provider, JwksCache(provider, expiring), clients, shared.clock)
