"""The HTTP client for FIS's data API: tokens, safe retries and refusals."""

import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import jwt
import orjson
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from gateway.hubs.retry import Deadline, HubFailure, with_retries
from gateway.hubs.tokens import TokenService
from gateway.hubs.transport import CallRecorder, Reply, Transport, retry_after
from gateway.messages.formats.text import text_of_file
from gateway.model.privacy import masked
from gateway.model.problem import Cause, Refusal, SetupError, printable
from gateway.norway.fis.contract import (
    API_PATH,
    AUTH_PATH,
    INVALID_TOKEN,
    LOOKUP_ROLES,
    NAME,
    VERSION,
)
from gateway.settings import Settings

_ASSERTION_SECONDS = 60
_MAX_REPLY_BYTES = 256 << 20
_CAUSE_BY_STATUS = {
    403: Cause.FORBIDDEN,
    404: Cause.NOT_FOUND,
    405: Cause.WRONG_METHOD,
    406: Cause.NOT_ACCEPTABLE,
    409: Cause.ID_IN_USE,
    410: Cause.GONE,
    413: Cause.BODY_TOO_LARGE,
    415: Cause.UNSUPPORTED_FORMAT,
    429: Cause.TOO_MANY_FAILURES,
}


class OutcomeUnknown(HubFailure):
    """A write failed, but may have reached FIS."""

    def __init__(self, why: object, is_timeout: bool = False) -> None:
        advice = "The outcome is unknown: it may have been made, so look before you send it anew"
        super().__init__(f"{why}. {advice}", is_timeout=is_timeout)
        self.plain_message = f"It is not known whether {NAME} saved this, as no usable reply came"


class FisReply(NamedTuple):
    """A reply from FIS itself: a success or a refusal. `content` is the body, parsed as JSON."""

    status: int
    headers: Mapping[str, str]
    body: bytes
    content: Any

    def content_or_raise(self) -> Any:
        if self.status >= 400:
            raise Refused(self)
        return self.content


class Refused(Refusal):
    """A refusal by FIS, with its message."""

    def __init__(self, answer: FisReply) -> None:
        texts = (answer.content.get(name) for name in ("message", "details", "hint"))
        message = "; ".join(str(text) for text in texts if text)
        code = answer.content.get("code")
        if code and code != f"HTTP{answer.status}":
            message += f" ({NAME}'s code {code})"
        super().__init__(
            _CAUSE_BY_STATUS.get(answer.status, Cause.INCONSISTENT),
            printable(masked(message, strictly=False), 1000),
            retry_after=retry_after(answer.headers),
        )
        self.answer = answer


class FisClient:
    def __init__(self, settings: Settings, call_recorder: CallRecorder) -> None:
        self._settings = settings
        self.key = _load_key(settings)
        self.tokens = TokenService(
            name=f"{NAME}'s token service",
            url=f"{settings.fis_url}{AUTH_PATH}token",
            form=self._token_request,
            recorder=call_recorder,
        )
        self._transport = Transport(NAME, _MAX_REPLY_BYTES, call_recorder)

    def _token_request(self) -> dict[str, str]:
        """Build the form that asks for a token, with a newly signed assertion."""
        now = int(time.time())
        claims = {
            "iss": self._settings.fis_client_id,
            "sub": self._settings.fis_party,
            "aud": f"{self._settings.fis_url}{AUTH_PATH}",
            "iat": now,
            "exp": now + _ASSERTION_SECONDS,
            "jti": str(uuid.uuid4()),
        }
        return {
            "grant_type": "urn:ietf:params:oauth:grant-type:jwt-bearer",
            "assertion": jwt.encode(claims, self.key, "RS256"),
        }

    def call(
        self,
        method: str,
        target: str,
        deadline: Deadline,
        *,
        body: bytes = b"",
        headers: Mapping[str, str] = {},
        is_write: bool = False,
    ) -> FisReply:
        """Call `target` under the API's path. A write is retried only if it surely failed."""
        url = f"{self._settings.fis_url}{API_PATH}{target}"
        all_headers = {"Accept": "application/json", "Api-Version": VERSION, **headers}
        if body:
            all_headers["Content-Type"] = "application/json"

        @contextmanager
        def send(token: str) -> Iterator[Reply]:
            with_token = all_headers | {"Authorization": f"Bearer {token}"}
            status = None
            try:
                with self._transport.call(
                    method, url, headers=with_token, body=body, deadline=deadline
                ) as reply:
                    status = reply.status
                    yield reply  # A failure in parsing the reply is caught below too.
            except HubFailure as failure:
                if is_write and _may_have_been_written(failure, status):
                    is_timeout = failure.cause is Cause.HUB_TIMEOUT
                    raise OutcomeUnknown(failure, is_timeout=is_timeout) from failure
                raise

        refuses_token = partial(_refuses_token, target)

        def attempt() -> FisReply:
            with self.tokens.call(send, deadline, refuses_token) as reply:
                if refuses_token(reply):
                    raise self._transport.failure(reply, ", and refused a new token too")
                return self._parse(reply)

        return with_retries(deadline, attempt)

    def _parse(self, reply: Reply) -> FisReply:
        """Parse a reply. A refusal that is not in FIS's format is a proxy's, and so a failure."""
        body = reply.body.read()
        is_success = 200 <= reply.status < 300
        has_no_content = not body and reply.status in (201, 204)
        try:
            content = None if has_no_content else orjson.loads(body)
        except ValueError:
            detail = ", and no JSON" if is_success else ""
            raise self._transport.failure(reply, detail) from None
        is_refusal = 400 <= reply.status < 500 and reply.status != 408
        is_in_fis_format = isinstance(content, dict) and "message" in content
        if not (is_success or (is_refusal and is_in_fis_format)):
            raise self._transport.failure(reply)
        if reply.status == 401:  # To our caller, 401 would mean that its own token is bad.
            content = dict(content or {}, code="HTTP403")
            return FisReply(403, reply.headers, orjson.dumps(content), content)
        return FisReply(reply.status, reply.headers, body, content)


def _refuses_token(target: str, reply: Reply) -> bool:
    """Return whether the reply refuses our token, so that a new one may help."""
    challenge = reply.headers.get("WWW-Authenticate", "")
    if reply.status == 401:
        path, _, _ = target.partition("?")
        # A lookup answers 401, with no challenge, to a type of party that may not use it.
        refuses_party = path in LOOKUP_ROLES and not challenge
        return not refuses_party
    # FIS refuses a dead token with 400.
    return reply.status == 400 and INVALID_TOKEN in challenge


def _may_have_been_written(failure: HubFailure, status: int | None) -> bool:
    """Return whether FIS may have made a write that failed. `status` is None if no reply came."""
    if status:
        was_refused = 400 <= status < 500
        return not was_refused
    # The transport marks a timeout or a broken connection as an overload if it had connected.
    is_connection_failure = failure.is_retryable or failure.cause is Cause.HUB_TIMEOUT
    never_connected = is_connection_failure and not failure.is_overload
    return not never_connected


def _load_key(settings: Settings) -> RSAPrivateKey:
    assert settings.fis_key
    try:
        key = load_pem_private_key(text_of_file(settings.fis_key).encode(), password=None)
    except (OSError, ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, RSAPrivateKey):
        raise SetupError("GATEWAY_FIS_KEY must name a PEM file with an unencrypted private RSA key")
    return key
