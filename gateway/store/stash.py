"""Keeps something for a while, encrypted, for one owner: a form, its result, or a file."""

import base64
import hashlib
import secrets
import zlib
from dataclasses import dataclass
from datetime import timedelta

from cryptography.fernet import Fernet

from gateway.store.expiring_keys import ExpiringKeyStore

KEPT_FOR = timedelta(hours=1)


@dataclass(frozen=True)
class Stash:
    """Stores each entry under a random key, which only its owner can use.

    `owner` is a secret that is not stored, so neither the database nor the journal, which has each
    key in an address, can open an entry. `kind` keeps one use's keys from another's.
    """

    store: ExpiringKeyStore
    owner: str
    kind: str
    kept_for: timedelta = KEPT_FOR

    def put(self, content: bytes) -> str:
        key = secrets.token_hex(16)
        self.replace(key, content)
        return key

    def replace(self, key: str, content: bytes) -> None:
        value = self._cipher(key).encrypt(zlib.compress(content, level=1)).decode()
        self.store.put(self._name(key), self.store.clock() + self.kept_for, value)

    def get(self, key: str) -> bytes | None:
        """Return the entry, or None if it has expired or is another owner's."""
        value = self.store.get(self._name(key))
        return zlib.decompress(self._cipher(key).decrypt(value)) if value else None

    def remove(self, key: str) -> None:
        self.store.remove(self._name(key))

    def _digest(self, purpose: str, key: str) -> bytes:
        text = f"{purpose} {self.kind} {self.owner} {key}"
        return hashlib.sha256(text.encode(errors="replace")).digest()

    def _name(self, key: str) -> str:
        return f"console {self._digest('name', key).hex()}"

    def _cipher(self, key: str) -> Fernet:
        return Fernet(base64.urlsafe_b64encode(self._digest("cipher", key)))
