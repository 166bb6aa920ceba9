"""Idempotent writes to FIS. Each id is recorded before its write is sent, so it goes once."""

import base64
import hashlib
from collections.abc import Callable

from cryptography.fernet import Fernet, InvalidToken

from gateway.hubs.retry import Deadline
from gateway.model.party import Caller
from gateway.model.problem import Refusal
from gateway.norway.fis.client import FisClient, OutcomeUnknown
from gateway.store.expiring_keys import ExpiringKeyStore
from gateway.store.resends import id_in_use
from gateway.store.retention import Retention

_IN_FLIGHT, _UNKNOWN = "sent", "unknown"


class FisResends:
    def __init__(
        self,
        client: FisClient,
        nonces: ExpiringKeyStore,
        retention: Retention,
        longest_write: float,
    ) -> None:
        self._nonces, self._retention, self._longest_write = nonces, retention, longest_write
        # Answers may hold personal data, so they are stored encrypted.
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
        key = f"resend {caller.party} {document_id}"
        until = self._nonces.clock() + self._retention.kept_for
        deadline = Deadline(self._longest_write)
        while not self._nonces.claim(key, until, f"{fingerprint} {_IN_FLIGHT}"):
            stored, _, outcome = (self._nonces.get(key) or "").partition(" ")
            if stored and stored != fingerprint:
                raise id_in_use()
            if stored and (outcome != _IN_FLIGHT or not deadline.remaining):
                return self._decrypt(outcome), True
            deadline.sleep(0.1)
        try:
            answer = write()
        except OutcomeUnknown:
            self._nonces.put(key, until, f"{fingerprint} {_UNKNOWN}")
            raise
        except Refusal:
            self._nonces.remove(key)  # Nothing was written, so the id stays free.
            raise
        self._nonces.put(key, until, f"{fingerprint} {self._cipher.encrypt(answer).decode()}")
        return answer, False

    def _decrypt(self, outcome: str) -> bytes:
        try:
            return self._cipher.decrypt(outcome)
        except InvalidToken:
            why = "This x-document-identification has been sent on before, and is not sent again"
            raise OutcomeUnknown(why) from None
