"""One attempt at one message: signed as Standard Webhooks say, and journaled before it leaves."""

import base64
import hmac
import secrets
import time

from gateway.hubs.retry import Deadline, HubFailure
from gateway.hubs.sessions import Tls
from gateway.hubs.transport import CallRecorder, Transport
from gateway.jobs.delivery.outbox import route_of
from gateway.model.party import Caller
from gateway.model.subscription import OutboxMessage, Subscription
from gateway.model.traffic import DELIVERY, JournalEntry
from gateway.wiring import Gateway

_PREFIX = "whsec_"
_LONGEST_REPLY = 16 << 20


def new_secret() -> str:
    return _PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def signature(secret: str, message_id: str, timestamp: str, body: bytes) -> str:
    key = base64.b64decode(secret.removeprefix(_PREFIX))
    digest = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return f"v1,{base64.b64encode(digest).decode()}"


def send(gateway: Gateway, which: Subscription, caller: Caller, message: OutboxMessage) -> None:
    """Raises HubFailure unless the receiver takes it."""
    receiver, now = which.receiver, str(int(time.time()))
    headers = message.headers | {
        "webhook-id": message.id,
        "webhook-timestamp": now,
        "webhook-signature": signature(receiver.secret, message.id, now, message.body),
    }
    if receiver.authorization:
        headers["Authorization"] = receiver.authorization

    def announce(entry: JournalEntry) -> None:
        entry.route, entry.target = route_of(which), receiver.address
        entry.client_id, entry.role, entry.party = which.client_id, caller.role, caller.party
        entry.failure = "The attempt was broken off"
        gateway.recorder.save(entry)
        entry.failure = None

    def record(entry: JournalEntry) -> None:
        # A receiver may echo our headers, and what it says plays no part.
        entry.reply = entry.reply._replace(body=None)
        gateway.recorder.finish(entry)

    tls = Tls(receiver.ca_bundle, receiver.client_cert, receiver.client_key)
    call_recorder = CallRecorder(DELIVERY, gateway.clock, record, announce)
    transport = Transport("the receiver", _LONGEST_REPLY, call_recorder, tls)
    if complaint := tls.complaint():
        raise HubFailure(complaint)
    deadline = Deadline(gateway.settings.hub_deadline)
    with transport.post(receiver.url, headers, message.body, deadline) as reply:
        if not 200 <= reply.status < 300:
            raise transport.failure(reply)
