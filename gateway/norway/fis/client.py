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
_CAUSES = {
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


class FisReply(NamedTuple):
    """A reply from FIS itself: a success or a refusal."""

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
        code, *words = (answer.content.get(name) for name in ("code", "message", "details", "hint"))
        message = "; ".join(str(each) for each in words if each)
        message += f" ({NAME}'s code {code})" if code and code != f"HTTP{answer.status}" else ""
        super().__init__(
            _CAUSES.get(answer.status, Cause.INCONSISTENT),
            printable(masked(message, strictly=False), 1000),
            retry_after=retry_after(answer.headers),
        )
        self.answer = answer


class FisClient:
    def __init__(self, settings: Settings, call_recorder: CallRecorder) -> None:
        self._settings, self.key = settings, _load_key(settings)
        url = f"{settings.fis_url}{AUTH_PATH}token"
        self.tokens = TokenService(f"{NAME}'s token service", url, self._grant, call_recorder)
        self._transport = Transport(NAME, 256 << 20, call_recorder)

    def _grant(self) -> dict[str, str]:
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
        body: bytes = b"",
        headers: Mapping[str, str] = {},
        is_write: bool = False,
    ) -> FisReply:
        """Call `target` under the API's path. A write is retried only if it surely failed."""
        url = f"{self._settings.fis_url}{API_PATH}{target}"
        all_headers = {"Accept": "application/json", "Api-Version": VERSION, **headers}
        all_headers |= {"Content-Type": "application/json"} if body else {}

        @contextmanager
        def send(token: str) -> Iterator[Reply]:
            status, authorised = None, all_headers | {"Authorization": f"Bearer {token}"}
            try:
                with self._transport.call(method, url, authorised, body, deadline) as reply:
                    status = reply.status
                    yield reply
            except HubFailure as failure:
                if is_write and _may_have_arrived(failure, status):
                    raise OutcomeUnknown(failure, failure.cause is Cause.HUB_TIMEOUT) from failure
                raise

        refuses_token = partial(_refuses_token, target)

        def attempt() -> FisReply:
            with self.tokens.call(send, deadline, renew_on=refuses_token) as reply:
                if refuses_token(reply):
                    raise self._transport.failure(reply, ", and refused a new token too")
                return self._parse(reply)

        return with_retries(deadline, attempt)

    def _parse(self, reply: Reply) -> FisReply:
        """Parse a reply. A refusal that is not in FIS's format is a proxy's, and so a failure."""
        body, is_success = reply.body.read(), 200 <= reply.status < 300
        try:
            content = orjson.loads(body) if body or reply.status not in (201, 204) else None
        except ValueError:
            detail = ", and no JSON" if is_success else ""
            raise self._transport.failure(reply, detail) from None
        is_refusal = 400 <= reply.status < 500 and reply.status != 408
        if not (is_success or (is_refusal and isinstance(content, dict) and "message" in content)):
            raise self._transport.failure(reply)
        if reply.status == 401:  # To our caller, 401 would mean that its own token is bad.
            content = dict(content or {}, code="HTTP403")
            return FisReply(403, reply.headers, orjson.dumps(content), content)
        return FisReply(reply.status, reply.headers, body, content)


def _refuses_token(target: str, reply: Reply) -> bool:
    """FIS refuses a dead token with 400. A lookup's 401 with no challenge refuses the party."""
    challenge = reply.headers.get("WWW-Authenticate", "")
    if reply.status == 401:
        return bool(challenge) or target.partition("?")[0] not in LOOKUP_ROLES
    return reply.status == 400 and INVALID_TOKEN in challenge


def _may_have_arrived(failure: HubFailure, status: int | None) -> bool:
    if status:
        return not 400 <= status < 500
    was_never_connected = failure.is_retryable or failure.cause is Cause.HUB_TIMEOUT
    return failure.is_overload or not was_never_connected


def _load_key(settings: Settings) -> RSAPrivateKey:
    assert settings.fis_key
    try:
        key = load_pem_private_key(text_of_file(settings.fis_key).encode(), None)
    except (OSError, ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, RSAPrivateKey):
        raise SetupError("GATEWAY_FIS_KEY must name a PEM file with an unencrypted private RSA key")
    return key
