"""Converts, once, what an earlier release stored and a migration cannot convert.

A migration sees one part of the store and no settings. Each step here needs more than that.

The register records that a step has run. Every backup holds the register, so restoring an older
backup makes the steps due again. A step is recorded after its work is committed, and is safe to
repeat: a process may be killed between the two, or another may start at the same moment.
"""

import math
from contextlib import suppress
from typing import TYPE_CHECKING

from gateway.application import Gateway
from gateway.estonia.metering import received
from gateway.estonia.settlement import report_upgrade
from gateway.model.balance import Area, Commodity
from gateway.model.problem import SetupError
from gateway.store import legacy
from gateway.store.engine.database import SHORT_WAIT, Database
from gateway.store.estonia.sync_log import SyncRecord
from gateway.store.legacy import Upgrade

if TYPE_CHECKING:
    from gateway.estonia.estfeed.area_cache import AreaCache


def run_due(gateway: Gateway, area_cache: "AreaCache | None") -> None:
    """Run the steps that are due. If none is, this costs one read.

    `area_cache` is given if Estfeed is configured.
    """
    recorded = gateway.register.autocommit(legacy.recorded_upgrades)
    # The steps that have run just now, each with the note to record.
    finished: dict[Upgrade, str] = {}

    if Upgrade.NONCES not in recorded:
        _move_nonces(gateway)
        finished[Upgrade.NONCES] = ""

    # This step's note lists the BRPs whose copy still waits for their hub to be configured.
    waiting_brps = recorded.get(Upgrade.HUB_COPIES, "").split()
    if Upgrade.HUB_COPIES not in recorded or gateway.estonia.hub_party in waiting_brps:
        if area_cache:
            _adopt_hub_copies(gateway, area_cache)
        with gateway.traffic.reading() as connection:
            finished[Upgrade.HUB_COPIES] = " ".join(legacy.brps_with_hub_copies(connection))

    if Upgrade.RECEIVED_VALUES not in recorded:
        _attribute_values(gateway)
        finished[Upgrade.RECEIVED_VALUES] = ""

    if Upgrade.REPORT_POINTS not in recorded:
        report_upgrade.record_points(gateway.estonia)
        finished[Upgrade.REPORT_POINTS] = ""

    if finished:
        _record(gateway.register, finished)


def _record(register: Database, finished: dict[Upgrade, str]) -> None:
    """Record the steps. If the register is read-only or busy, a later start does it."""
    with suppress(SetupError), register.writing(SHORT_WAIT) as connection:
        for upgrade, note in finished.items():
            legacy.record_upgrade(connection, upgrade, note)


def _move_nonces(gateway: Gateway) -> None:
    """Move release 0.2.0's nonces from the keys that may be lost to the durable `state` part."""
    with gateway.traffic.reading() as traffic:
        if not legacy.nonces(traffic):
            return
    with gateway.register.writing() as register:
        # If another process has got ahead, the keys that are there now are its caller's own.
        if Upgrade.NONCES in legacy.recorded_upgrades(register):
            return
        with gateway.traffic.writing() as traffic:
            if nonces := legacy.nonces(traffic):
                # This commits before the deletion does, so a kill loses no nonce.
                with gateway.state.writing() as state:
                    legacy.insert_nonces(state, nonces)
                legacy.delete_nonces(traffic)


def _adopt_hub_copies(gateway: Gateway, area_cache: "AreaCache") -> None:
    """Turn release 0.1.0's copies, which name no hub, into revisions from the configured hub."""
    for commodity in Commodity:
        area = Area(str(gateway.estonia.hub_party), commodity)
        if _hub_copy(gateway, area):
            with area_cache.download_lock(area):
                # Another process may have adopted it while this one waited for the lock.
                if copy := _hub_copy(gateway, area):
                    _adopt_hub_copy(gateway, area_cache, area, copy)


def _hub_copy(gateway: Gateway, area: Area) -> legacy.HubCopy | None:
    with gateway.traffic.reading() as connection:
        return legacy.hub_copy(connection, area)


def _adopt_hub_copy(
    gateway: Gateway, area_cache: "AreaCache", area: Area, copy: legacy.HubCopy
) -> None:
    spans = legacy.hub_copy_spans(gateway.traffic, area, copy)
    revision, _size = area_cache.snapshots.save(area, spans, None, timeout=math.inf)
    record = SyncRecord(
        valid_from=copy.valid_from,
        valid_to=copy.valid_to,
        days=gateway.settings.estfeed_days,
        as_of=copy.as_of,
        completed_at=copy.completed_at,
        synced_at=copy.completed_at if copy.is_synced else None,
        revision=revision,
    )
    area_cache.sync_log.save(area, record)
    with gateway.traffic.writing() as connection:
        legacy.delete_hub_copies(connection, area)


def _attribute_values(gateway: Gateway) -> None:
    """Count release 0.2.0's values as received, if the database has served only one BRP's hub.

    That release did not record who received them.
    """
    with gateway.metering.reading() as connection:
        if not legacy.has_unattributed_values(connection):
            return
    with gateway.metering.writing() as connection:
        legacy.attribute_values(connection, received.only_party(gateway.estonia))
