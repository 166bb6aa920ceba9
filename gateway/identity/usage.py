"""When each client was last used, to the minute. Noting it never waits for an import."""

from datetime import datetime

from gateway.model.period import FOREVER
from gateway.store.expiring_keys import Marks


def note(marks: Marks, client_id: str, minute: datetime) -> None:
    marks.put(f"used {client_id}", FOREVER, minute.isoformat())


def last_of(marks: Marks, client_id: str) -> datetime | None:
    text = marks.get(f"used {client_id}")
    return datetime.fromisoformat(text) if text else None
