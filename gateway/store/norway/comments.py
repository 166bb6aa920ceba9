"""Writing comments, their versions, events and notifications."""

from sqlalchemy import select

from gateway.model.flexibility import Application, Asker, AuditStamp, Comment, Notification
from gateway.store.engine.database import Connection
from gateway.store.norway import application, comment, comment_version, event, notification


def has_application(connection: Connection, row_id: int) -> bool:
    return connection.scalar(select(application.c.id).filter_by(id=row_id)) is not None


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
    _add_version(connection, comment_id)
    return comment_id


def change(connection: Connection, stamp: AuditStamp, changes: Comment) -> None:
    """Update the comment and add a version. Fields that are None are left unchanged."""
    current = comment_version.update().filter_by(comment_id=changes.id, replaced_at=None)
    connection.execute(current.values(replaced_at=stamp.recorded_at, replaced_by=stamp.recorded_by))
    values = {name: value for name, value in changes._asdict().items() if value is not None}
    connection.execute(comment.update().filter_by(id=changes.id).values(values | stamp._asdict()))
    _add_version(connection, changes.id)


def _add_version(connection: Connection, comment_id: int) -> None:
    copied = [name for name in Comment._fields if name != "id"]
    version = select(comment.c.id, *comment.c[*copied]).filter_by(id=comment_id)
    connection.execute(comment_version.insert().from_select(["comment_id", *copied], version))


def add_event(connection: Connection, comment_id: int, stamp: AuditStamp, **fields: str) -> int:
    insert = event.insert().values(comment_id=comment_id, time=stamp.recorded_at, **fields)
    event_id: int = connection.execute(insert.returning(event.c.id)).scalar_one()
    return event_id


def notify(connection: Connection, event_id: int, party_id: int, stamp: AuditStamp) -> None:
    row = {"event_id": event_id, "party_id": party_id, "acknowledged": False}
    connection.execute(notification.insert().values(row | stamp._asdict()))


def acknowledge(connection: Connection, stamp: AuditStamp, changes: Notification) -> None:
    update = notification.update().filter_by(id=changes.id)
    connection.execute(update.values(acknowledged=changes.acknowledged, **stamp._asdict()))
