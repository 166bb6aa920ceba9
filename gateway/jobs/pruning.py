"""Drops what is older than its retention, also when nothing new is written."""

from gateway.application import Gateway
from gateway.estonia.metering import importing
from gateway.jobs.job import Heartbeat
from gateway.model.problem import Busy
from gateway.store.engine.database import SHORT_WAIT


def prune(gateway: Gateway, heartbeat: Heartbeat) -> str:
    journal, history, estonia = gateway.journal, gateway.history, gateway.estonia
    counts = [f"{journal.prune(journal.kept_for, heartbeat)} journal entries"]
    try:
        with gateway.register.writing(SHORT_WAIT) as connection:
            revisions = history.prune(connection, history.heads())
        counts.append(f"{revisions} revisions")
        heartbeat()
        with gateway.metering.writing(SHORT_WAIT) as connection:
            values = importing.drop_expired(estonia, connection)
        counts.append(f"{values} metering values")
    except Busy:
        counts.append("the rest waits for the next run, since an import is writing")
    return f"dropped {', '.join(counts)}"
