"""One attempt to send a message: signed per Standard Webhooks, and journaled before it leaves."""

import base64
import hmac
import secrets
import time
from datetime import datetime
from threading import Semaphore

from gateway.application import Gateway
from gateway.hubs.retry import Deadline, HubFailure
from gateway.hubs.sessions import Tls
from gateway.hubs.transport import STATUS_ONLY, CallRecorder, Transport
from gateway.jobs.delivery.outbox import caller_of
from gateway.model.party import Caller
from gateway.model.subscription import OutboxMessage, Receiver, Subscription
from gateway.model.traffic import DELIVERY, JournalEntry, delivery_route

_SECRET_PREFIX = "whsec_"


def new_secret() -> str:
    return _SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def signature(secret: str, message_id: str, timestamp: str, body: bytes) -> str:
    key = base64.b64decode(secret.removeprefix(_SECRET_PREFIX))
    digest = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return f"v1,{base64.b64encode(digest).decode()}"


def send(
    gateway: Gateway,
    subscription: Subscription,
    message: OutboxMessage,
    seconds: float,
    database_turn: Semaphore,
) -> int:
    """Post the message, and return the receiver's status. The reply's body is not read.

    Raises a Refusal if the client has lost its access, or the receiver does not accept the message
    within `seconds`. `database_turn` is held whenever the database is used.
    """
    with database_turn:
        caller, _context = caller_of(gateway, subscription)
    receiver = subscription.receiver
    headers = _signed_headers(receiver, message, gateway.clock())
    tls = Tls(receiver.ca_bundle, receiver.client_cert, receiver.client_key)
    recorder = _journal_recorder(gateway, subscription, caller, database_turn)
    transport = Transport("the receiver", STATUS_ONLY, recorder, tls)
    if problem := tls.problem():
        raise HubFailure(problem)
    with transport.post(receiver.url, headers, message.body, Deadline(seconds)) as reply:
        if not 200 <= reply.status < 300:
            raise transport.failure(reply)
        return reply.status


def _signed_headers(receiver: Receiver, message: OutboxMessage, now: datetime) -> dict[str, str]:
    """Return the request's headers. For a while after a rotation, both secrets sign."""
    timestamp = str(int(time.time()))
    signatures = [
        signature(secret, message.id, timestamp, message.body)
        for secret in receiver.secrets_at(now)
    ]
    headers = message.headers | {
        "webhook-id": message.id,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(signatures),
    }
    if receiver.authorization:
        headers["Authorization"] = receiver.authorization
    return headers


def _journal_recorder(
    gateway: Gateway, subscription: Subscription, caller: Caller, database_turn: Semaphore
) -> CallRecorder:
    """Build the callbacks that journal the attempt, before it is made and with its outcome."""

    def save_attempt(entry: JournalEntry) -> None:
        entry.route = delivery_route(subscription.topic, subscription.partner)
        entry.target = subscription.receiver.address
        entry.client_id = subscription.client_id
        entry.role = caller.role
        entry.party = caller.party
        # This stays in the journal if the process is killed before it has an outcome.
        entry.failure = "The attempt was broken off"
        with database_turn:
            gateway.recorder.save(entry)
        entry.failure = None

    def save_outcome(entry: JournalEntry) -> None:
        entry.reply = entry.reply._replace(body=None)
        with database_turn:
            gateway.recorder.finish(entry)

    return CallRecorder(DELIVERY, gateway.clock, record=save_outcome, announce=save_attempt)
