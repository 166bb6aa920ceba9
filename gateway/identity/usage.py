"""When each client was last used, to the minute. Recording it never waits for an import."""

from datetime import datetime

from gateway.model.period import FOREVER
from gateway.store.expiring_keys import ExpiringKeyStore


def record_use(expiring: ExpiringKeyStore, client_id: str, minute: datetime) -> None:
    expiring.put(f"used {client_id}", FOREVER, minute.isoformat())


def last_use(expiring: ExpiringKeyStore, client_id: str) -> datetime | None:
    text = expiring.get(f"used {client_id}")
    return datetime.fromisoformat(text) if text else None
