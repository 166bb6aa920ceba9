"""Writing comments, their versions, and the events and notifications that tell of them."""

from sqlalchemy import select

from gateway.model.flexibility import Application, Asker, AuditStamp, Comment, Notification
from gateway.store.engine.database import Connection
from gateway.store.norway import application, comment, comment_version, event, notification


def has_application(connection: Connection, its_id: int) -> bool:
    return connection.scalar(select(application.c.id).filter_by(id=its_id)) is not None


def application_of(connection: Connection, comment_id: int) -> Application:
    query = select(*application.c[Application._fields]).join(comment)
    return Application._make(connection.execute(query.where(comment.c.id == comment_id)).one())


def add(connection: Connection, asker: Asker, stamp: AuditStamp, draft: Comment) -> int:
    insert = comment.insert().values(
        application_id=draft.application_id,
        party_id=asker.party_id,
        created_at=stamp.recorded_at,
        created_by=asker.identity,
        visibility=draft.visibility,
        content=draft.content,
        **stamp._asdict(),
    )
    comment_id: int = connection.execute(insert.returning(comment.c.id)).scalar_one()
    _keep_version(connection, comment_id)
    return comment_id


def change(connection: Connection, stamp: AuditStamp, changes: Comment) -> None:
    """A field of `changes` that is None stays as it is."""
    current = comment_version.update().filter_by(comment_id=changes.id, replaced_at=None)
    connection.execute(current.values(replaced_at=stamp.recorded_at, replaced_by=stamp.recorded_by))
    values = {name: value for name, value in changes._asdict().items() if value is not None}
    connection.execute(comment.update().filter_by(id=changes.id).values(values | stamp._asdict()))
    _keep_version(connection, changes.id)


def _keep_version(connection: Connection, comment_id: int) -> None:
    kept = [name for name in Comment._fields if name != "id"]
    version = select(comment.c.id, *comment.c[*kept]).filter_by(id=comment_id)
    connection.execute(comment_version.insert().from_select(["comment_id", *kept], version))


def add_event(connection: Connection, comment_id: int, stamp: AuditStamp, **told: str) -> int:
    insert = event.insert().values(comment_id=comment_id, time=stamp.recorded_at, **told)
    event_id: int = connection.execute(insert.returning(event.c.id)).scalar_one()
    return event_id


def notify(connection: Connection, event_id: int, party_id: int, stamp: AuditStamp) -> None:
    told = {"event_id": event_id, "party_id": party_id, "acknowledged": False}
    connection.execute(notification.insert().values(told | stamp._asdict()))


def acknowledge(connection: Connection, stamp: AuditStamp, changes: Notification) -> None:
    theirs = notification.update().filter_by(id=changes.id)
    connection.execute(theirs.values(acknowledged=changes.acknowledged, **stamp._asdict()))
