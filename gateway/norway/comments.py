"""Writes comments, their versions, events and notifications. The guard has authorised the write."""

from sqlalchemy import select

from gateway.model.flexibility import Asker, AuditStamp, Comment, Notification, PartyType
from gateway.model.problem import Cause, Refusal
from gateway.norway.policies import may_read_comment
from gateway.store.engine.database import Connection
from gateway.store.norway import application, comment, comment_version, event, notification

_APPLICATION = "service_providing_group_product_application"
_RESOURCE = f"{_APPLICATION}_comment"


def create(connection: Connection, asker: Asker, stamp: AuditStamp, draft: Comment) -> int:
    """Store a new comment, and return its id."""
    if connection.scalar(select(application.c.id).filter_by(id=draft.application_id)) is None:
        raise Refusal(Cause.NOT_FOUND, f"There is no application {draft.application_id}")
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
    _notify_parties(connection, asker, stamp, comment_id, verb="create")
    return comment_id


def update(connection: Connection, asker: Asker, stamp: AuditStamp, changes: Comment) -> None:
    """Update a comment. Fields that are None are left unchanged."""
    connection.execute(
        comment_version.update()
        .filter_by(comment_id=changes.id, replaced_at=None)
        .values(replaced_at=stamp.recorded_at, replaced_by=stamp.recorded_by)
    )
    values = {name: value for name, value in changes._asdict().items() if value is not None}
    connection.execute(comment.update().filter_by(id=changes.id).values(values | stamp._asdict()))
    _add_version(connection, changes.id)
    _notify_parties(connection, asker, stamp, changes.id, verb="update")


def acknowledge(
    connection: Connection, asker: Asker, stamp: AuditStamp, changes: Notification
) -> None:
    """Set whether a notification is acknowledged."""
    statement = notification.update().filter_by(id=changes.id)
    connection.execute(statement.values(acknowledged=changes.acknowledged, **stamp._asdict()))


def _add_version(connection: Connection, comment_id: int) -> None:
    """Copy the comment, as it is now, into its history."""
    copied = [name for name in Comment._fields if name != "id"]
    version = select(comment.c.id, *comment.c[*copied]).filter_by(id=comment_id)
    connection.execute(comment_version.insert().from_select(["comment_id", *copied], version))


def _notify_parties(
    connection: Connection, actor: Asker, stamp: AuditStamp, comment_id: int, verb: str
) -> None:
    """Record an event about the comment, and notify the parties to its application.

    The party that acted is not notified, nor is one that may not read the comment.
    """
    query = select(application).join(comment).where(comment.c.id == comment_id)
    commented_on = connection.execute(query).one()
    insert = event.insert().values(
        comment_id=comment_id,
        time=stamp.recorded_at,
        specversion="1.0",
        type=f"no.elhub.flex.{_RESOURCE}.{verb}",
        source=f"/{_APPLICATION}/{commented_on.id}",
        subject=f"/{_RESOURCE}/{comment_id}",
    )
    event_id = connection.execute(insert.returning(event.c.id)).scalar_one()
    for party_id, party_type in (
        (commented_on.system_operator_id, PartyType.SYSTEM_OPERATOR),
        (commented_on.service_provider_id, PartyType.SERVICE_PROVIDER),
    ):
        reader = Asker(party_id, party_type, identity=0, now=actor.now)
        if party_id != actor.party_id and may_read_comment(connection, reader, comment_id):
            row = {"event_id": event_id, "party_id": party_id, "acknowledged": False}
            connection.execute(notification.insert().values(row | stamp._asdict()))
