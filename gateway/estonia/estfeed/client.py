"""Calls to Estfeed's `search` and its feed: the token, the retries, and what a refusal means."""

import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from urllib.parse import urlencode

from gateway.estonia.access import BRP_ROLE
from gateway.estonia.estfeed import replies
from gateway.estonia.estfeed.mapping import NAME, HubItem, PageCounts, ReplyMapping, hub_mapping
from gateway.estonia.estfeed.replies import HubError, RawMessage
from gateway.hubs.retry import Deadline, HubFailure, with_retries
from gateway.hubs.tokens import TokenService
from gateway.hubs.transport import CallRecorder, Reply, Transport
from gateway.messages.catalogue import Catalogue
from gateway.messages.formats import json
from gateway.model.balance import AreaSearch, Commodity
from gateway.model.calendar import utc_text
from gateway.model.listing import Page
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal
from gateway.settings import Settings

# The feed's name in the journal, the metrics and `/ready`.
FEED = "estfeed-feed"
FEED_PATH = "/api/v2/data-distributions/metering-data/electricity"
# A message may hold 35,040 periods, which is about 6 MB.
_FIRST_FEED_PAGE = Page(0, 25)


class Rejected(HubFailure):
    """The hub refused the request as invalid."""

    def __init__(self, message: str, error: HubError) -> None:
        super().__init__(message)
        self.error = error


class EstfeedClient:
    def __init__(self, settings: Settings, catalogue: Catalogue, recorder: CallRecorder) -> None:
        self._settings, self._clock = settings, recorder.clock
        form = {
            "grant_type": "client_credentials",
            "scope": "openid",
            "client_id": settings.estfeed_client_id,
            "client_secret": settings.estfeed_client_secret,
        }
        url = str(settings.estfeed_token_url)
        self.tokens = TokenService(f"{NAME}'s token service", url, lambda: form, recorder)
        self._hub = Transport(NAME, 4 << 30, recorder)
        self._feed = Transport(f"{NAME}'s feed", 1 << 28, recorder._replace(hub=FEED))
        self._search = catalogue.operation("search")
        self._mapping = ReplyMapping(catalogue, settings.mappings_dir)
        with hub_mapping(settings.mappings_dir, "estfeed-metering.yaml").reporting_errors() as spec:
            query = (hub_mapping(None, "estfeed-metering.yaml").spec | spec)["feed_query"]
            self._feed_query = [str(query[name]) for name in ("start", "end", "page", "size")]

    def search(
        self,
        request: AreaSearch,
        consume: Callable[[HubItem], None],
        deadline: Deadline,
        can_be_split: bool = False,
    ) -> PageCounts:
        """Pass one reply's items to `consume`. They are valid only if this returns.

        A request that `can_be_split` is not retried after it has overloaded the hub twice.
        """
        message, url = self._search.request, f"{self._settings.estfeed_url}{self._search.path}"
        body = b"".join(json.encode(message.table, message.to_record(request)))
        commodity, overloads = request.context.commodity, 0

        def attempt() -> PageCounts:
            nonlocal overloads
            try:
                headers = {"Content-Type": "application/json"}
                with self._call(self._hub, url, headers, body, commodity, deadline) as reply:
                    return replies.read(reply, self._mapping, consume)
            except HubFailure as failure:
                overloads += failure.is_overload
                failure.is_retryable &= not (can_be_split and overloads > 1)
                raise

        return with_retries(deadline, attempt)

    def feed_page(
        self, window: Period, page: Page | None, consume: Callable[[RawMessage], None]
    ) -> PageCounts:
        """Pass one page of the messages that were created in the window to `consume`."""
        values = utc_text(window.start), utc_text(window.until), *(page or _FIRST_FEED_PAGE)
        query = urlencode(dict(zip(self._feed_query, values, strict=True)))
        url = f"{self._settings.estfeed_feed_url}{FEED_PATH}?{query}"
        commodity, deadline = Commodity.ELECTRICITY, Deadline(self._settings.hub_deadline)
        headers = {
            "x-market-participant-eic": str(self._settings.estfeed_party),
            "x-market-participant-role": BRP_ROLE,
            "x-commodity-type": "ELECTRICITY",
        }

        def attempt() -> PageCounts:
            with self._call(self._feed, url, headers, b"", commodity, deadline) as reply:
                return replies.read_feed_page(reply, consume)

        return with_retries(deadline, attempt)

    @contextmanager
    def _call(
        self,
        transport: Transport,
        url: str,
        headers: Mapping[str, str],
        body: bytes,
        commodity: Commodity,
        deadline: Deadline,
    ) -> Iterator[Reply]:
        """POST the body, or GET if there is none. Any status but 200 raises a Refusal."""

        def send(token: str) -> AbstractContextManager[Reply]:
            common = {
                "Authorization": f"Bearer {token}",
                "Accept": "application/json",
                "x-document-identification": str(uuid.uuid4()),
                "x-document-date-time": utc_text(self._clock()),
            }
            method = "POST" if body else "GET"
            return transport.call(method, url, {**common, **headers}, body, deadline)

        # The hub also answers 403 to a token that it cannot process.
        with self.tokens.call(send, deadline, renew_on=(401, 403)) as reply:
            if reply.status == 200:
                yield reply
                return
            error = HubError.of(reply)
            failure = transport.failure(reply, error.reference)
        if reply.status == 403 and not error.is_technical:
            party = self._settings.estfeed_party
            message = f"{transport.name} does not answer {party} as a BRP for {commodity}"
            raise Refusal(Cause.FORBIDDEN, message + error.reference)
        raise Rejected(str(failure), error) if reply.status in (400, 422) else failure
