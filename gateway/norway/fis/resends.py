"""Writes to FIS that bear an id. Each is noted before it leaves, and so leaves only once."""

import base64
import hashlib
from collections.abc import Callable
from datetime import timedelta

from cryptography.fernet import Fernet, InvalidToken

from gateway.hubs.retry import Deadline
from gateway.model.party import Caller
from gateway.model.problem import Refusal
from gateway.norway.fis.client import FisClient, OutcomeUnknown
from gateway.store.expiring_keys import ExpiringKeyStore
from gateway.store.resends import id_in_use

_ON_ITS_WAY, _UNKNOWN = "sent", "unknown"


class FisResends:
    def __init__(
        self, client: FisClient, expiring: ExpiringKeyStore, kept_for: timedelta, seconds: float
    ) -> None:
        """`seconds` is the longest that a write can take."""
        self._expiring, self._kept_for, self._seconds = expiring, kept_for, seconds
        # An answer may be personal, and the database is not to hold that in clear.
        secret = hashlib.sha256(f"resends {client.key.private_numbers().d:x}".encode()).digest()
        self._cipher = Fernet(base64.urlsafe_b64encode(secret))

    def once(
        self,
        caller: Caller,
        document_id: str,
        fingerprint: str,
        write: Callable[[], bytes],
        timeout: float,
    ) -> tuple[bytes, bool]:
        key, until = f"resend {caller.party} {document_id}", self._expiring.clock() + self._kept_for
        waiting = Deadline(self._seconds)
        while not self._expiring.claim(key, until, f"{fingerprint} {_ON_ITS_WAY}"):
            first, _, outcome = (self._expiring.get(key) or "").partition(" ")
            if first and first != fingerprint:
                raise id_in_use()
            if first and (outcome != _ON_ITS_WAY or not waiting.remaining):
                return self._answer_in(outcome), True
            waiting.pause(0.1)
        try:
            answer = write()
        except OutcomeUnknown:
            self._expiring.put(key, until, f"{fingerprint} {_UNKNOWN}")
            raise
        except Refusal:
            self._expiring.remove(key)  # It was not made, so it does not use the id up.
            raise
        self._expiring.put(key, until, f"{fingerprint} {self._cipher.encrypt(answer).decode()}")
        return answer, False

    def _answer_in(self, outcome: str) -> bytes:
        try:
            return self._cipher.decrypt(outcome)
        except InvalidToken:
            why = "This x-document-identification has been sent on before, and is not sent again"
            raise OutcomeUnknown(why) from None
