"""Does what a button asks for, and tells the outcome on the page that the user comes back to.

An action is a write: it is journaled first, with who asked, and no read-only client may ask.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import msgspec
from flask import Blueprint, g, redirect, request
from werkzeug.wrappers import Response

from gateway.application import Gateway, PendingWrite
from gateway.model.problem import Refusal, SetupError, printable
from gateway.store.stash import Stash
from gateway.web.call import call
from gateway.web.console.filters import link
from gateway.web.console.refusals import note_redirected
from gateway.web.console.session import caller

log = logging.getLogger(__name__)

_MAX_HEADER_LENGTH = 500


class _Outcome(msgspec.Struct):
    text: str
    is_refusal: bool = False
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Actions:
    gateway: Gateway

    def run(self, action: Callable[[], str], then: str) -> Response:
        """Run an action, which returns what it has done. Then go to the page `then`."""
        self.gateway.require_writer(caller())
        # With no id for resends, the part and the two conversions are never used.
        pending = PendingWrite[str](
            part="state", prepare=lambda: action, serialise=str.encode, deserialise=bytes.decode
        )
        try:
            return self.done(self.gateway.write(caller(), pending, call().state), then)
        except Refusal as refusal:
            note_redirected(refusal)
            return self._show(_Outcome(refusal.plain_message, is_refusal=True), then)

    def done(self, text: str, then: str, warnings: tuple[str, ...] = ()) -> Response:
        """Go to a page that says what was done. The journal has that too, in a header."""
        response = self._show(_Outcome(text, warnings=warnings), then)
        escaped = printable(text, _MAX_HEADER_LENGTH).encode("ascii", "backslashreplace")
        response.headers["x-action"] = escaped.decode()
        return response

    def _show(self, outcome: _Outcome, page: str) -> Response:
        key = None
        try:
            key = _stash(self.gateway).put(msgspec.json.encode(outcome))
        except SetupError as error:  # What was done must not look as if it had failed.
            if outcome.is_refusal:
                raise
            log.warning("An action's outcome is not shown: %s", error)
        return redirect(link(page, outcome=key), 303)


def _stash(gateway: Gateway) -> Stash:
    return Stash(gateway.expiring, g.owner, "outcome")


def install(console: Blueprint, gateway: Gateway) -> None:
    @console.before_request
    def find_outcome() -> None:
        key = request.args.get("outcome")
        if key and "owner" in g and (content := _stash(gateway).get(key)):
            g.outcome = msgspec.json.decode(content, type=_Outcome)

    @console.context_processor
    def offer_buttons() -> dict[str, Callable[[], bool]]:
        return {"may_write": cache(lambda: not gateway.clients.is_read_only(caller()))}
