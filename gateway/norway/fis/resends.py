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

# The states of a write that has no answer.
_IN_FLIGHT = "sent"
_UNKNOWN = "unknown"
_CHECK_INTERVAL = 0.1


def _key(caller: Caller, document_id: str) -> str:
    return f"resend {caller.party} {document_id}"


class FisResends:
    """Stores "<fingerprint> <state>" under each id of a write.

    The state is _IN_FLIGHT at first. It ends as the encrypted answer, or as _UNKNOWN.
    """

    def __init__(
        self,
        client: FisClient,
        nonces: ExpiringKeyStore,
        retention: Retention,
        longest_write: float,
    ) -> None:
        self._nonces = nonces
        self._retention = retention
        self._longest_write = longest_write
        # Answers may hold personal data, so they are encrypted, with a secret derived from our key.
        private_exponent = client.key.private_numbers().d
        secret = hashlib.sha256(f"resends {private_exponent:x}".encode()).digest()
        self._cipher = Fernet(base64.urlsafe_b64encode(secret))

    def is_known(self, caller: Caller, document_id: str) -> bool:
        return self._nonces.get(_key(caller, document_id)) is not None

    def once(
        self,
        caller: Caller,
        document_id: str,
        fingerprint: str,
        write: Callable[[], bytes],
        timeout: float,
    ) -> tuple[bytes, bool]:
        """Write unless the id is known. Return the answer, and whether it is an earlier one.

        If a write with this id is in flight, wait for its answer, for `longest_write` seconds at
        most. `timeout` is for a lock on the database, and is not used here.
        """
        key = _key(caller, document_id)
        until = self._nonces.clock() + self._retention.kept_for
        deadline = Deadline(self._longest_write)
        while not self._nonces.claim(key, until, f"{fingerprint} {_IN_FLIGHT}"):
            # The entry is gone if the other write has just been refused. Then we claim it again.
            if entry := self._nonces.get(key):
                first_fingerprint, _, state = entry.partition(" ")
                if first_fingerprint != fingerprint:
                    raise id_in_use()
                if state != _IN_FLIGHT or not deadline.remaining:
                    return self._stored_answer(state), True
            deadline.sleep(_CHECK_INTERVAL)
        try:
            answer = write()
        except OutcomeUnknown:
            self._nonces.put(key, until, f"{fingerprint} {_UNKNOWN}")
            raise
        except Refusal:
            self._nonces.remove(key)  # Nothing was written, so the id stays free.
            raise
        encrypted_answer = self._cipher.encrypt(answer).decode()
        self._nonces.put(key, until, f"{fingerprint} {encrypted_answer}")
        return answer, False

    def _stored_answer(self, state: str) -> bytes:
        """Decrypt the answer. Raises OutcomeUnknown if there is none, or our key has changed."""
        try:
            return self._cipher.decrypt(state)
        except InvalidToken:
            why = "This x-document-identification has been sent on before, and is not sent again"
            raise OutcomeUnknown(why) from None
