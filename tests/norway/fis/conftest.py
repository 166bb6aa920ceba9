import json
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.support.api import Api
from tests.support.fis import PARTY, PartyClient
from tests.support.hubs import stub
from tests.support.issuer import pem


class Request(NamedTuple):
    method: str
    path: str
    query: dict
    headers: dict
    body: bytes
    target: str

    @property
    def filters(self):
        pairs = parse_qsl(urlsplit(self.target).query, keep_blank_values=True)
        return [f"{k}={v}" for k, v in pairs if k not in ("order", "limit", "offset")]


class ScriptedFis:
    """Each of `replies` answers one call: a status, content and perhaps headers; or a function."""

    def __init__(self):
        self.replies, self.requests, self.tokens, self.token_status = [], [], [], 200

    def answer(self, handler, body):
        if handler.path == "/auth/v1/token":
            self.tokens.append(dict(parse_qsl(body.decode())))
            return self.token_status, b'{"access_token": "t%d"}' % len(self.tokens)
        url = urlsplit(handler.path)
        query = dict(parse_qsl(url.query))
        self.requests.append(
            Request(handler.command, url.path, query, handler.headers, body, handler.path)
        )
        reply = self.replies.pop(0) if len(self.replies) > 1 else self.replies[0]
        if callable(reply):
            return reply(handler)
        status, content, *headers = reply
        data = content if isinstance(content, bytes) else json.dumps(content).encode()
        handler.send_response(status)
        for name, value in dict(*headers, **{"Content-Length": len(data)}).items():
            handler.send_header(name, value)
        handler.end_headers()
        handler.wfile.write(data)
        return None


@pytest.fixture
def fis(tmp_path):
    scripted = ScriptedFis()
    (key := tmp_path / "fis.key").write_text(pem("first", is_private=True))
    with stub(scripted.answer) as url:
        scripted.settings = {
            "fis_url": url,
            "fis_client_id": "ours",
            "fis_key": key,
            "fis_party": PARTY,
        }
        yield scripted


@pytest.fixture
def call(fis, database_url):
    with Api(database_url, **fis.settings) as api:
        yield PartyClient(api)
