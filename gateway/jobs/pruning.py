"""The job that drops what is older than its retention, even when nothing new is written."""

from gateway.application import Gateway
from gateway.estonia.metering import importing
from gateway.jobs.job import Heartbeat
from gateway.model.counting import counted
from gateway.model.problem import Busy
from gateway.store.engine.database import SHORT_WAIT


def prune(gateway: Gateway, heartbeat: Heartbeat) -> str:
    """Drop expired journal entries, revisions, logged imports and values, and return a summary."""
    entry_count = gateway.journal.prune(gateway.journal.kept_for, heartbeat)
    gateway.alerts.prune_past()
    summary = [f"{entry_count} journal {'entry' if entry_count == 1 else 'entries'}"]
    try:
        with gateway.register.writing(SHORT_WAIT) as connection:
            revision_count = gateway.history.prune(connection, gateway.history.heads())
            gateway.import_logs.prune("register")
        summary.append(counted(revision_count, "revision"))
        heartbeat()
        with gateway.metering.writing(SHORT_WAIT) as connection:
            value_count = importing.drop_expired(gateway.estonia, connection)
            gateway.import_logs.prune("metering")
        summary.append(counted(value_count, "metering value"))
    except Busy:
        summary.append("the rest waits for the next run, since an import is writing")
    return f"dropped {', '.join(summary)}"
