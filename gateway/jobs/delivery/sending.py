"""One attempt to send a message: signed per Standard Webhooks, and journaled before it leaves."""

import base64
import hmac
import secrets
import time
from threading import Semaphore

from gateway.application import Gateway
from gateway.hubs.retry import Deadline, HubFailure
from gateway.hubs.sessions import Tls
from gateway.hubs.transport import STATUS_ONLY, CallRecorder, Transport
from gateway.jobs.delivery.outbox import caller_of
from gateway.model.subscription import OutboxMessage, Subscription
from gateway.model.traffic import DELIVERY, JournalEntry, delivery_route

_PREFIX = "whsec_"


def new_secret() -> str:
    return _PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def signature(secret: str, message_id: str, timestamp: str, body: bytes) -> str:
    key = base64.b64decode(secret.removeprefix(_PREFIX))
    digest = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return f"v1,{base64.b64encode(digest).decode()}"


def send(
    gateway: Gateway,
    subscription: Subscription,
    message: OutboxMessage,
    seconds: float,
    database_turn: Semaphore,
) -> int:
    """Post the message, and return the status that comes in time. The reply's body is not read.

    Raises a Refusal unless the client still has its rights and the receiver accepts.
    """
    with database_turn:
        caller, _ = caller_of(gateway, subscription)
    receiver, now = subscription.receiver, str(int(time.time()))
    valid = receiver.secrets_at(gateway.clock())
    headers = message.headers | {
        "webhook-id": message.id,
        "webhook-timestamp": now,
        "webhook-signature": " ".join(
            signature(each, message.id, now, message.body) for each in valid
        ),
    }
    if receiver.authorization:
        headers["Authorization"] = receiver.authorization

    def announce(entry: JournalEntry) -> None:
        entry.route = delivery_route(subscription.topic, subscription.partner)
        entry.target, entry.client_id = receiver.address, subscription.client_id
        entry.role, entry.party = caller.role, caller.party
        entry.failure = "The attempt was broken off"
        with database_turn:
            gateway.recorder.save(entry)
        entry.failure = None

    def record(entry: JournalEntry) -> None:
        entry.reply = entry.reply._replace(body=None)
        with database_turn:
            gateway.recorder.finish(entry)

    tls = Tls(receiver.ca_bundle, receiver.client_cert, receiver.client_key)
    recorder = CallRecorder(DELIVERY, gateway.clock, record, announce)
    transport = Transport("the receiver", STATUS_ONLY, recorder, tls)
    if problem := tls.problem():
        raise HubFailure(problem)
    with transport.post(receiver.url, headers, message.body, Deadline(seconds)) as reply:
        if not 200 <= reply.status < 300:
            raise transport.failure(reply)
        return reply.status
