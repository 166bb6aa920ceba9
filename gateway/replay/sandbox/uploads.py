"""Passes an import on to the ordinary upload route: the gateway's, or that of a hub's own store."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple
from urllib.parse import urlencode

from flask import Flask
from werkzeug.datastructures import MultiDict
from werkzeug.wrappers import Response

from gateway.application import Gateway
from gateway.messages.catalogue import Register
from gateway.messages.checking.validation import check
from gateway.messages.document import gather
from gateway.model.party import OPERATOR, Caller
from gateway.replay.markets import ELHUB, SimulatedMarket
from gateway.replay.sandbox.parties import SandboxParties
from gateway.web import create_app
from gateway.web.auth import Authenticator


class PostedFile(NamedTuple):
    kind: str
    query: MultiDict[str, str]
    headers: Mapping[str, str]
    body: bytes


class _UploadRoute(NamedTuple):
    app: Flask
    authenticator: Authenticator
    # An operator's.
    client_id: str

    def post(self, register: Register, upload: PostedFile) -> Response:
        token = self.authenticator.token_for(self.client_id)
        reply = self.app.test_client().post(
            register.path,
            query_string=urlencode(list(upload.query.items(multi=True))),
            headers={**upload.headers, "Authorization": f"Bearer {token}"},
            data=upload.body,
            buffered=True,
        )
        return Response(reply.data, reply.status_code, reply.headers)


class Uploads:
    def __init__(self, market: SimulatedMarket, app: Flask, parties: SandboxParties) -> None:
        self._market = market
        self._to_gateway = _UploadRoute(app, parties, parties.get(OPERATOR).client_id)

    @cached_property
    def _to_hub(self) -> _UploadRoute:
        source: Gateway | None = self._market.hub_gateway
        assert source
        authenticator = Authenticator(source)
        operator = source.clients.add(Caller(OPERATOR))
        app = create_app(source, authenticator=authenticator)
        return _UploadRoute(app, authenticator, operator.client_id)

    def post(self, upload: PostedFile) -> Response:
        """Import the file where the market keeps its kind, and return that route's reply."""
        market = self._market
        register = market.gateway.catalogue.register(upload.kind)
        # The route refuses invalid options, wherever they are sent.
        options = check(register.options, gather(upload.query.items(multi=True))).meaning
        hub = market.plan.hub_of(register, options)
        if hub is None:
            return self._to_gateway.post(register, upload)
        if hub == ELHUB:
            return self._post_to_both(register, upload)
        day_versions = market.day_versions()
        reply = self._to_hub.post(register, upload)
        market.distribute_values(since=day_versions)
        return reply

    def _post_to_both(self, register: Register, upload: PostedFile) -> Response:
        """Import into Norway's register and at Elhub, or into neither."""
        dry_run = upload.query.copy()
        dry_run["dryRun"] = "true"
        preview = self._to_hub.post(register, upload._replace(query=dry_run))
        if preview.status_code >= 400:
            return preview
        reply = self._to_gateway.post(register, upload)
        if reply.status_code < 400:
            self._to_hub.post(register, upload)
        return reply
