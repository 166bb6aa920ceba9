"""Makes the writes to a resource, whose result is a record: the row as it then is."""

import math
from collections.abc import Callable
from functools import partial

from gateway.application import Gateway, PendingWrite
from gateway.messages.document import Record
from gateway.messages.formats import json
from gateway.messages.formats.text import Source
from gateway.messages.message import Message
from gateway.model.party import Caller
from gateway.web.call import call


def write_record(
    gateway: Gateway,
    caller: Caller,
    *,
    part: str,
    prepare: Callable[[], Callable[[], Record]],
    reply: Message,
    timeout: float = math.inf,
) -> Record:
    """Make the current request's write. Return its result, which is a record of `reply`."""
    pending = PendingWrite[Record](
        part=part,
        prepare=prepare,
        serialise=partial(_as_json, reply),
        deserialise=partial(_from_json, reply),
        timeout=timeout,
    )
    return gateway.write(caller, pending, call().state)


def _as_json(message: Message, record: Record) -> bytes:
    return b"".join(json.encode(message.table, record))


def _from_json(message: Message, stored: bytes) -> Record:
    document = json.decode(Source(stored))
    # A value that our table refuses, such as a hub's new code, stays as the hub gave it.
    record: Record = document.content | message.check(document).record
    return record
