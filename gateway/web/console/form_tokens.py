"""The token in each form: it stops cross-site requests, and says to whom the form was given."""

import hmac
from dataclasses import dataclass

from gateway.web.auth import Authenticator

# On a kept page, the token is followed by this and the page's key.
_KEY_MARK = "~"


@dataclass(frozen=True)
class FormTokens:
    """Issues and checks tokens, which are `session code` or `session code.owner.owner code`.

    Both codes are bound to the browser's cookies and to our key, so another site can neither read
    nor forge one. `nonce` is the browser's own, and `session` is its session's id.
    """

    authenticator: Authenticator
    nonce: str
    session: str

    def owner(self, client_id: str, person: str | None) -> str:
        """A secret name for this user in this browser, which outlasts a session."""
        return self.authenticator.mac(f"owner {self.nonce} {client_id} {person}")

    def issue(self, owner: str | None) -> str:
        if not owner:
            return self._of_session()
        return f"{self._of_session()}.{owner}.{self._of_owner(owner)}"

    def is_current(self, token: str) -> bool:
        """Whether the form was given out in this session."""
        session_code, *_ = _parts(token)
        return _is_equal(session_code, self._of_session())

    def owner_in(self, token: str) -> str | None:
        """To whom this browser's form was given, even if that session has ended."""
        match _parts(token):
            case [_, owner, owner_code] if _is_equal(owner_code, self._of_owner(owner)):
                return owner
        return None

    def _of_session(self) -> str:
        return self.authenticator.mac(f"form {self.nonce} {self.session}")

    def _of_owner(self, owner: str) -> str:
        return self.authenticator.mac(f"given {self.nonce} {owner}")


def with_kept_key(token: str, key: str) -> str:
    """Mark the forms of a kept page, so that a POST says from which one it comes."""
    return f"{token}{_KEY_MARK}{key}"


def kept_key_in(token: str) -> str:
    _, _, key = token.partition(_KEY_MARK)
    return key


def _parts(token: str) -> list[str]:
    codes, _, _ = token.partition(_KEY_MARK)
    return codes.split(".")


def _is_equal(given: str, right: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), right.encode())
