"""One window of Estfeed's feed of metering data: every message of it, or a failure."""

import hashlib
import uuid
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import urlencode

import msgspec

from gateway.estonia.access import BRP_ROLE
from gateway.estonia.estfeed.mapping import hub_mapping
from gateway.estonia.estfeed.replies import Complaint
from gateway.estonia.estfeed.tokens import Tokens
from gateway.hubs.retry import Deadline, HubFailure, with_retries
from gateway.hubs.transport import Transport, Witness
from gateway.model.calendar import utc_text
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal, printable
from gateway.settings import Settings

NAME = "Estfeed's feed"
PATH = "/api/v2/data-distributions/metering-data/electricity"
# A message may hold 35,040 periods, which is some 6 MB.
_PAGE_SIZE = 25


class _Paging(msgspec.Struct, rename="camel"):
    number: int
    total_elements: int
    total_pages: int


class _Page(msgspec.Struct):
    content: list[msgspec.Raw]
    page: _Paging


class _Head(msgspec.Struct):
    id: int | str


class Message(NamedTuple):
    id: str
    body: bytes


class FeedClient:
    def __init__(self, settings: Settings, witness: Witness) -> None:
        self._settings, self._clock = settings, witness.clock
        self._tokens, self._transport = Tokens(settings, witness), Transport(NAME, 1 << 28, witness)
        with hub_mapping(settings.mappings_dir, "estfeed-metering.yaml").blamed() as spec:
            self._names = [str(spec["feed_query"][n]) for n in ("start", "end", "page", "size")]

    def messages(self, window: Period) -> Iterator[Message]:
        """Unless this comes to its end, none may be used."""
        first, ids = self.page(window, 0), set[str]()
        for number in range(max(1, first.page.total_pages)):
            page = self.page(window, number) if number else first
            counts = page.page.total_elements, page.page.total_pages
            if counts != (first.page.total_elements, first.page.total_pages):
                raise HubFailure(f"{NAME} changed its counts between two pages")
            known = len(ids)
            for raw in page.content:
                ids.add(message_id := _id_of(raw))
                yield Message(message_id, bytes(raw))
            is_short = not page.content and counts[0]
            if page.page.number != number or is_short or len(ids) != known + len(page.content):
                raise HubFailure(f"{NAME} gave an empty page, or the same messages twice")
        if len(ids) != first.page.total_elements:
            raise HubFailure(f"{NAME} gave {len(ids)} of {first.page.total_elements} messages")

    def page(self, window: Period, number: int) -> _Page:
        values = utc_text(window.start), utc_text(window.until), number, _PAGE_SIZE
        query = urlencode(dict(zip(self._names, values, strict=True)))
        url = f"{self._settings.estfeed_feed_url}{PATH}?{query}"
        deadline, refused = Deadline(self._settings.hub_deadline), None

        def call() -> _Page:
            nonlocal refused
            token = self._tokens.get(deadline, refused)
            with self._transport.call("GET", url, self._headers(token), b"", deadline) as reply:
                if reply.status == 200:
                    return _decoded(reply.body.read())
                if reply.status not in (401, 403) or refused:
                    failure = self._transport.failure(reply, Complaint.of(reply).reference)
                    raise Refusal(Cause.FORBIDDEN, str(failure)) if reply.status == 403 else failure
            refused = token
            return call()

        return with_retries(deadline, call)

    def _headers(self, token: str) -> dict[str, str]:
        return {
            "Authorization": f"Bearer {token}",
            "Accept": "application/json",
            "x-document-identification": str(uuid.uuid4()),
            "x-document-date-time": utc_text(self._clock()),
            "x-market-participant-eic": str(self._settings.estfeed_party),
            "x-market-participant-role": BRP_ROLE,
            "x-commodity-type": "ELECTRICITY",
        }


def _decoded(data: bytes) -> _Page:
    try:
        return msgspec.json.decode(data, type=_Page)
    except (msgspec.MsgspecError, RecursionError, UnicodeError) as error:
        raise HubFailure(f"{NAME} answered with no page: {printable(str(error))}") from None


def _id_of(raw: msgspec.Raw) -> str:
    """A message without one is known by its text."""
    try:
        return printable(str(msgspec.json.decode(raw, type=_Head).id))
    except (msgspec.MsgspecError, UnicodeError):
        return hashlib.sha256(raw).hexdigest()[:20]
