"""A gateway driven through its HTTP routes, in process, with a clock that tests can set."""

from datetime import UTC, datetime

from gateway.model.party import Caller
from gateway.settings import Settings
from gateway.web import create_app
from gateway.wiring import open_gateway
from tests.support.databases import migrated
from tests.support.estonia import (
    ALPHA,
    CHANGE,
    DIFFERENCE,
    EXPLAIN,
    REVISIONS,
    SEARCH,
    UPLOAD,
    YEAR,
)


class Api:
    def __init__(self, database_url, catalogue=None, believes_jumps=True, **settings):
        self.database_url = database_url
        migrated(database_url)
        self.now = datetime(2026, 7, 1, 9, tzinfo=UTC)
        variables = {f"GATEWAY_{name.upper()}": str(value) for name, value in settings.items()}
        variables = {
            "GATEWAY_DATABASE_URL": database_url,
            "GATEWAY_TOKEN_SECONDS": "999999999",
        } | variables
        self.gateway = open_gateway(
            Settings.parse(variables), lambda: self.now, catalogue, believes_jumps=believes_jumps
        )
        self.http = create_app(self.gateway).test_client()
        self._tokens = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.gateway.close()

    def credentials(self, party=ALPHA, role="OPEN_SUPPLIER"):
        return self.gateway.clients.add(Caller(role, party))

    def log_in(self, credentials, **options):
        form = {"grant_type": "client_credentials"}
        return self.http.post("/oauth/token", data=form, auth=tuple(credentials), **options)

    def bearer(self, party=ALPHA, role="OPEN_SUPPLIER"):
        if (party, role) not in self._tokens:
            reply = self.log_in(self.credentials(party, role))
            self._tokens[party, role] = reply.json["access_token"]
        return {"Authorization": f"Bearer {self._tokens[party, role]}"}

    def post(self, path, body, party=ALPHA, role="OPEN_SUPPLIER", headers=None, **options):
        options["data" if isinstance(body, str | bytes) else "json"] = body
        headers = self.bearer(party, role) | (headers or {})
        return self.http.post(path, headers=headers, buffered=True, **options)

    def upload(self, rows, path=UPLOAD, **options):
        return self.post(path, rows, None, "operator", **options)

    def load(self, rows, path=UPLOAD, **options):
        return ok(self.upload(rows, path, **options))

    def search(self, party=ALPHA, **request):
        return ok(self.post(SEARCH, YEAR | request, party))

    def change(self, day, party=ALPHA, **request):
        return ok(self.post(CHANGE, {"updatePeriodStart": day} | request, party))

    def revisions(self, party=ALPHA, **request):
        return ok(self.post(REVISIONS, request, party))

    def difference(self, since, party=ALPHA, **request):
        return ok(self.post(DIFFERENCE, {"fromRevision": since} | request, party))

    def explain(self, meter, party=ALPHA, **request):
        return ok(self.post(EXPLAIN, {"meterEic": meter} | request, party))["periods"]


def ok(reply):
    assert reply.status_code == 200, reply.text
    return reply.json


def broken(reply):
    """The rules that a 400 names, each with its attribute and, in a file, its row."""
    assert reply.status_code == 400, reply.text
    return [
        tuple(each[key] for key in ("rule", "attribute", "row") if key in each)
        for each in reply.json["violations"]
    ]


def envelope(body, header="", namespace="http://schemas.xmlsoap.org/soap/envelope/"):
    return (
        f'<s:Envelope xmlns:s="{namespace}"><s:Header>{header}</s:Header>'
        f"<s:Body>{body}</s:Body></s:Envelope>"
    )


def elements(root, content):
    """XML written apart from the code under test, with no namespace."""
    if isinstance(content, list):
        return "".join(elements(root, each) for each in content)
    if isinstance(content, dict):
        content = "".join(elements(name, value) for name, value in content.items())
    return f"<{root}>{content}</{root}>"
