"""Calls to Estfeed's searches and its feed: the token, the retries, and what a refusal means."""

import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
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
METERING_SEARCH_PATHS = {
    Commodity.ELECTRICITY: "/api/v2/metering-data/electricity",
    Commodity.GAS: "/api/v2/metering-data/natural-gas",
}
# A message may hold 35,040 periods, which is about 6 MB.
_FIRST_FEED_PAGE = Page(number=0, size=25)
_MAX_SEARCH_REPLY_BYTES = 4 << 30
_MAX_VALUES_REPLY_BYTES = 256 << 20
_METERING_MAPPING = "estfeed-metering.yaml"


class ErrorReply(HubFailure):
    """The hub answered with an error status. `error` is what the body said, and may be empty."""

    def __init__(
        self,
        message: str,
        error: HubError,
        *,
        status: int,
        is_retryable: bool = False,
        is_overload: bool = False,
        retry_after: int | None = None,
    ) -> None:
        super().__init__(
            message, is_retryable=is_retryable, is_overload=is_overload, retry_after=retry_after
        )
        self.error = error
        self.status = status


class Rejected(ErrorReply):
    """The hub refused the request as invalid."""


class EstfeedClient:
    def __init__(self, settings: Settings, catalogue: Catalogue, recorder: CallRecorder) -> None:
        self._settings = settings
        self._clock = recorder.clock
        self.tokens = _token_service(settings, recorder)
        self._search_transport = Transport(NAME, _MAX_SEARCH_REPLY_BYTES, recorder)
        feed_recorder = recorder._replace(hub=FEED)
        self._feed_transport = Transport(f"{NAME}'s feed", _MAX_VALUES_REPLY_BYTES, feed_recorder)
        self._values_transport = Transport(NAME, _MAX_VALUES_REPLY_BYTES, recorder)
        self._commodity_codes = catalogue.code_lists["CommodityType"].to_wire
        self._search_operation = catalogue.operation("search")
        self._mapping = ReplyMapping(catalogue, settings.mappings_dir)
        self._feed_parameter_names = _hub_names(settings, "feed_query")
        self._search_parameter_names = _hub_names(settings, "search_query")
        self._search_resolutions = _hub_names(settings, "search_resolutions")

    def sign_in(self) -> None:
        """Make sure of a token, or raise a HubFailure."""
        deadline = Deadline(self._settings.hub_deadline)
        with_retries(deadline, lambda: self.tokens.get(deadline))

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
        url = f"{self._settings.estfeed_url}{self._search_operation.path}"
        headers = {"Content-Type": "application/json"}
        message = self._search_operation.request
        body = b"".join(json.encode(message.table, message.to_record(request)))
        overloads = 0

        def attempt() -> PageCounts:
            nonlocal overloads
            try:
                with self._call(
                    self._search_transport,
                    url,
                    headers=headers,
                    body=body,
                    commodity=request.context.commodity,
                    deadline=deadline,
                ) as reply:
                    return replies.read(reply, self._mapping, consume)
            except HubFailure as failure:
                if failure.is_overload:
                    overloads += 1
                if can_be_split and overloads > 1:
                    failure.is_retryable = False
                raise

        return with_retries(deadline, attempt)

    def feed_page(
        self, window: Period, page: Page | None, consume: Callable[[RawMessage], None]
    ) -> PageCounts:
        """Pass one page of the messages that were created in the window to `consume`."""
        url = self._feed_url(window, page or _FIRST_FEED_PAGE)
        headers = self._participant_headers(Commodity.ELECTRICITY)
        deadline = Deadline(self._settings.hub_deadline)

        def attempt() -> PageCounts:
            with self._call(
                self._feed_transport,
                url,
                headers=headers,
                body=b"",
                commodity=Commodity.ELECTRICITY,
                deadline=deadline,
            ) as reply:
                return replies.read_feed_page(reply, consume)

        return with_retries(deadline, attempt)

    def metering_search(
        self,
        commodity: Commodity,
        points: Sequence[str],
        period: Period,
        before_resend: Callable[[], None] = lambda: None,
    ) -> AbstractContextManager[Reply]:
        """Ask once for the points' values. Only a refused token makes it send the call again."""
        values = {
            "points": ",".join(points),
            "start": utc_text(period.start),
            "end": utc_text(period.until),
            "resolution": self._search_resolutions[self._commodity_codes[commodity]],
            "purpose": "PORTFOLIO",
        }
        names = self._search_parameter_names
        query = {names[ours]: value for ours, value in values.items() if names[ours] and value}
        path = METERING_SEARCH_PATHS[commodity]
        return self._call(
            self._values_transport,
            f"{self._settings.estfeed_url}{path}?{urlencode(query, safe=',')}",
            headers=self._participant_headers(commodity),
            body=b"",
            commodity=commodity,
            deadline=Deadline(self._settings.hub_deadline),
            before_resend=before_resend,
        )

    def _participant_headers(self, commodity: Commodity) -> dict[str, str]:
        return {
            "x-market-participant-eic": str(self._settings.estfeed_party),
            "x-market-participant-role": BRP_ROLE,
            "x-commodity-type": self._commodity_codes[commodity],
        }

    def _feed_url(self, window: Period, page: Page) -> str:
        names = self._feed_parameter_names
        parameters = {
            names["start"]: utc_text(window.start),
            names["end"]: utc_text(window.until),
            names["page"]: page.number,
            names["size"]: page.size,
        }
        return f"{self._settings.estfeed_feed_url}{FEED_PATH}?{urlencode(parameters)}"

    @contextmanager
    def _call(
        self,
        transport: Transport,
        url: str,
        *,
        headers: Mapping[str, str],
        body: bytes,
        commodity: Commodity,
        deadline: Deadline,
        before_resend: Callable[[], None] = lambda: None,
    ) -> Iterator[Reply]:
        """POST the body, or GET if there is none. Any status but 200 raises a Refusal."""
        method = "POST" if body else "GET"

        def send(token: str) -> AbstractContextManager[Reply]:
            all_headers = {
                "Authorization": f"Bearer {token}",
                "Accept": "application/json",
                "x-document-identification": str(uuid.uuid4()),
                "x-document-date-time": utc_text(self._clock()),
                **headers,
            }
            return transport.call(method, url, headers=all_headers, body=body, deadline=deadline)

        def refuses_token(reply: Reply) -> bool:
            # The hub also answers 403 to a token that it cannot process.
            is_refused = reply.status in (401, 403)
            if is_refused:
                before_resend()
            return is_refused

        with self.tokens.call(send, deadline, refuses_token) as reply:
            if reply.status != 200:
                raise self._refusal(transport, reply, commodity)
            yield reply

    def _refusal(self, transport: Transport, reply: Reply, commodity: Commodity) -> Refusal:
        """Read an error reply, and return the exception that stands for it."""
        error = HubError.of(reply)
        if reply.status == 403 and not error.is_technical:
            party = self._settings.estfeed_party
            message = f"{transport.name} does not answer {party} as a BRP for {commodity}"
            return Refusal(Cause.FORBIDDEN, message + error.reference)
        failure = transport.failure(reply, error.reference)
        if reply.status in (400, 422):
            return Rejected(str(failure), error, status=reply.status)
        return ErrorReply(
            str(failure),
            error,
            status=reply.status,
            is_retryable=failure.is_retryable,
            is_overload=failure.is_overload,
            retry_after=failure.retry_after,
        )


def _token_service(settings: Settings, recorder: CallRecorder) -> TokenService:
    form = {
        "grant_type": "client_credentials",
        "scope": "openid",
        "client_id": settings.estfeed_client_id,
        "client_secret": settings.estfeed_client_secret,
    }
    url = str(settings.estfeed_token_url)
    return TokenService(f"{NAME}'s token service", url, form=lambda: form, recorder=recorder)


def _hub_names(settings: Settings, section: str) -> dict[str, str]:
    """Return a section of the mapping, from our names to the hub's. The operator's file wins."""
    built_in = hub_mapping(None, _METERING_MAPPING).spec[section]
    with hub_mapping(settings.mappings_dir, _METERING_MAPPING).reporting_errors() as overrides:
        given = overrides.get(section, {})
        if unknown := set(given) - set(built_in):
            raise ValueError(f"{min(unknown)} is none of {', '.join(built_in)}")
        return {ours: str(theirs or "") for ours, theirs in (built_in | given).items()}
