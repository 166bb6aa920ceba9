"""Writes comments and notifies the other party. The guard has already authorised the write."""

from gateway.model.flexibility import Asker, AuditStamp, Comment, Notification, PartyType
from gateway.model.problem import Cause, Refusal
from gateway.norway.policies import may_read_comment
from gateway.store.engine.database import Connection
from gateway.store.norway import comments

_APPLICATION = "service_providing_group_product_application"
_RESOURCE = f"{_APPLICATION}_comment"


def create(connection: Connection, asker: Asker, stamp: AuditStamp, draft: Comment) -> int:
    if not comments.has_application(connection, draft.application_id):
        raise Refusal(Cause.NOT_FOUND, f"There is no application {draft.application_id}")
    comment_id = comments.add(connection, asker, stamp, draft)
    _notify_parties(connection, asker, stamp, comment_id, "create")
    return comment_id


def update(connection: Connection, asker: Asker, stamp: AuditStamp, changes: Comment) -> None:
    comments.change(connection, stamp, changes)
    _notify_parties(connection, asker, stamp, changes.id, "update")


def acknowledge(
    connection: Connection, asker: Asker, stamp: AuditStamp, changes: Notification
) -> None:
    comments.acknowledge(connection, stamp, changes)


def _notify_parties(
    connection: Connection, actor: Asker, stamp: AuditStamp, comment_id: int, verb: str
) -> None:
    application = comments.application_of(connection, comment_id)
    event_id = comments.add_event(
        connection,
        comment_id,
        stamp,
        specversion="1.0",
        type=f"no.elhub.flex.{_RESOURCE}.{verb}",
        source=f"/{_APPLICATION}/{application.id}",
        subject=f"/{_RESOURCE}/{comment_id}",
    )
    for party in (
        Asker(application.system_operator_id, PartyType.SYSTEM_OPERATOR, 0, actor.now),
        Asker(application.service_provider_id, PartyType.SERVICE_PROVIDER, 0, actor.now),
    ):
        if party.party_id != actor.party_id and may_read_comment(connection, party, comment_id):
            comments.notify(connection, event_id, party.party_id, stamp)
