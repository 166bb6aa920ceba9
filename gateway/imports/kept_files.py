"""Keeps an import's files until someone confirms it: an upload, or an import that was held."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from hashlib import sha256
from tempfile import TemporaryFile
from typing import Any

import msgspec

from gateway.messages.files.import_run import ImportFile
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.problem import Cause, Refusal
from gateway.store.expiring_keys import ExpiringKeyStore
from gateway.store.stash import Stash

MOST_KEPT_BYTES = 256 << 20
_HELD_KEPT_FOR = timedelta(days=7)
# Only the latest held import is kept, so all have this key.
HELD_KEY = "latest"
_PIECE_BYTES = 4 << 20


class KeptFile(msgspec.Struct):
    name: str | None
    size: int
    sha256: str
    form: Format | None

    @property
    def piece_count(self) -> int:
        return -(-self.size // _PIECE_BYTES)


class KeptImport(msgspec.Struct):
    kind: str
    # As a caller gives them.
    options: dict[str, Any]
    files: list[KeptFile]
    # Set for an import that was held.
    import_id: str | None = None


@dataclass(frozen=True)
class KeptFiles:
    stash: Stash

    def keep(
        self,
        key: str,
        kind: str,
        options: Mapping[str, Any],
        files: list[ImportFile],
        import_id: str | None = None,
    ) -> None:
        """Keep the files in place of any that the key had."""
        if sum(file.size for file in files) > MOST_KEPT_BYTES:
            message = (
                f"The console takes files of up to {MOST_KEPT_BYTES >> 20} MiB."
                " Use `gateway import` or the route"
            )
            raise Refusal(Cause.BODY_TOO_LARGE, message)
        self.discard(key)
        for file_number, file in enumerate(files):
            with file.open() as source:
                source.file.seek(0)
                pieces = iter(partial(source.file.read, _PIECE_BYTES), b"")
                for piece_number, piece in enumerate(pieces):
                    self.stash.replace(_piece_key(key, file_number, piece_number), piece)
        described = [KeptFile(file.name, file.size, file.sha256, file.form) for file in files]
        kept = KeptImport(kind, dict(options), described, import_id)
        self.stash.replace(key, msgspec.json.encode(kept))

    def find(self, key: str) -> KeptImport | None:
        content = self.stash.get(key)
        return msgspec.json.decode(content, type=KeptImport) if content else None

    def files_of(self, key: str, kept: KeptImport) -> list[ImportFile]:
        def opener(number: int) -> AbstractContextManager[Source]:
            return self._opened(key, number, kept.files[number])

        return [
            ImportFile(file.name, file.size, file.sha256, partial(opener, number), file.form)
            for number, file in enumerate(kept.files)
        ]

    @contextmanager
    def _opened(self, key: str, file_number: int, kept: KeptFile) -> Iterator[Source]:
        digest = sha256()
        with TemporaryFile() as file:
            for piece_number in range(kept.piece_count):
                piece = self.stash.get(_piece_key(key, file_number, piece_number)) or b""
                digest.update(piece)
                file.write(piece)
            if digest.hexdigest() != kept.sha256:  # A piece has expired, or has been replaced.
                raise gone()
            yield Source.of_file(file)

    def discard(self, key: str) -> None:
        kept = self.find(key)
        if kept is None:
            return
        self.stash.remove(key)
        for file_number, file in enumerate(kept.files):
            for piece_number in range(file.piece_count):
                self.stash.remove(_piece_key(key, file_number, piece_number))


def held_files(store: ExpiringKeyStore) -> KeptFiles:
    # Any operator may open these, so they have no owner, and the encryption protects nothing.
    return KeptFiles(Stash(store, owner="", kind="held import", kept_for=_HELD_KEPT_FOR))


def gone() -> Refusal:
    message = "That file is no longer here: it has been imported, or kept too long. Upload it again"
    return Refusal(Cause.GONE, message)


def _piece_key(key: str, file_number: int, piece_number: int) -> str:
    return f"{key} {file_number} {piece_number}"
