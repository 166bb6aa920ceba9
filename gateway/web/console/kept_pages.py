"""What the console keeps of a posted form: the form itself, its result, or where it went on."""

from dataclasses import dataclass

import msgspec

from gateway.store.expiring_keys import ExpiringKeyStore
from gateway.store.stash import Stash


class UnsentForm(msgspec.Struct, tag=True):
    """A form that was not sent, because its session had ended."""

    form: dict[str, str]


class ResultPage(msgspec.Struct, tag=True):
    """The page that answered a form."""

    html: str
    status: int
    form_token: str
    trace_id: str
    # The page holds the form of a write that was refused, to be sent again.
    is_unsent: bool


class Forward(msgspec.Struct, tag=True):
    """Replaces an unsent form once it is sent again, so that Back shows what became of it."""

    address: str


KeptPage = UnsentForm | ResultPage | Forward
_DECODER = msgspec.msgpack.Decoder(KeptPage)


def is_unsent(kept: KeptPage | None) -> bool:
    return isinstance(kept, UnsentForm) or (isinstance(kept, ResultPage) and kept.is_unsent)


@dataclass(frozen=True)
class KeptPages:
    """All that is kept of one page's forms, for one user in one browser."""

    store: ExpiringKeyStore
    owner: str
    page: str

    @property
    def _stash(self) -> Stash:
        return Stash(self.store, self.owner, f"page {self.page}")

    def get(self, key: str) -> KeptPage | None:
        content = self._stash.get(key) if key else None
        return _DECODER.decode(content) if content else None

    def put(self, kept: UnsentForm | ResultPage) -> str:
        return self._stash.put(msgspec.msgpack.encode(kept))

    def forward(self, key: str, address: str) -> None:
        """Make an unsent form's address lead to another. Any other entry stays as it is."""
        if is_unsent(self.get(key)):
            self._stash.replace(key, msgspec.msgpack.encode(Forward(address)))
