"""The example configuration, in real nginx, lets through all that the gateway takes."""

import uuid

import pytest
import requests

from gateway.model.calendar import system_clock
from gateway.model.party import Caller
from gateway.model.problem import MESSAGE_LIMIT, MOST_UPLOAD_BYTES
from tests.support.api import Api
from tests.support.certificates import loopback_pair
from tests.support.commands import serving
from tests.support.console import csrf
from tests.support.estonia import ALPHA, RECONCILE, ROOT, SEARCH, UPLOAD, many_points, point
from tests.support.issuer import AUDIENCE, issuing
from tests.support.nginx import nginx

pytestmark = [pytest.mark.thorough, pytest.mark.any_database]


@pytest.fixture(scope="module")
def issuer():
    with issuing() as issuer:
        issuer.now = system_clock
        yield issuer


@pytest.fixture(scope="module")
def proxy(module_database_url, tmp_path_factory, issuer):
    folder = tmp_path_factory.mktemp("nginx")
    key, certificate = loopback_pair(folder, "proxy")
    trusted = {"GATEWAY_OIDC_ISSUER": issuer.url, "GATEWAY_OIDC_AUDIENCE": AUDIENCE}
    with (
        Api(module_database_url) as api,
        serving(api.database_url, GATEWAY_PROXIES="1", **trusted) as server,
    ):
        api.load(many_points(1))
        text = (ROOT / "deploy/nginx.conf").read_text()
        for old, new in {
            "127.0.0.1:8000": server.url.removeprefix("http://"),
            "listen 443": "listen ADDRESS",
            "/etc/ssl/market-gateway/gateway.pem": certificate,
            "/etc/ssl/market-gateway/gateway.key": key,
        }.items():
            text = text.replace(old, str(new))
        with nginx(folder, text) as address, requests.Session() as session:
            session.trust_env, session.verify = False, str(certificate)
            yield api, session, f"https://{address}"


def status_of_a_declared_size(session, url, size, headers):
    """Declare a size, and send only the start of it."""
    request = session.prepare_request(requests.Request("POST", url, headers, data=b"x" * 65_536))
    # The connection is left in the middle of a body, so it must not be used again.
    request.headers.update({"Content-Length": str(size), "Connection": "close"})
    return session.send(request, timeout=30)


def test_every_route_that_takes_a_file_takes_as_much_as_the_gateway(proxy):
    api, session, url = proxy
    operations = [e for f in api.gateway.catalogue.formats.values() for e in f.operations.values()]
    paths = [UPLOAD, "/console/reconcile", "/console/imports"]
    paths += [each.path for each in operations if each.body]
    as_a_browser = {"Content-Type": "multipart/form-data; boundary=x"}
    assert RECONCILE in paths
    for path in paths:
        at_limit, over = (
            status_of_a_declared_size(session, url + path, MOST_UPLOAD_BYTES + more, as_a_browser)
            for more in (0, 1)
        )
        assert (at_limit.status_code != 413, over.status_code) == (True, 413), path


def test_a_token_with_as_many_groups_as_entra_id_sends_is_accepted(proxy, issuer):
    api, session, url = proxy
    groups = [str(uuid.UUID(int=n)) for n in range(200)]
    api.gateway.clients.bind(Caller("operator", None), None, issuer.url, None, groups[-1])
    token = issuer.token(groups=groups, other_claims="x" * 3000)
    reply = session.get(f"{url}/metrics", headers={"Authorization": f"Bearer {token}"}, timeout=30)
    assert reply.status_code == 200


def test_a_message_reaches_the_gateways_own_limit(proxy):
    api, session, url = proxy
    headers = api.bearer() | {"Content-Type": "application/json"}
    body = b'{"periodStart": "2026-01-01", "periodEnd": "2026-01-02"}'
    replies = [
        session.post(url + SEARCH, body.ljust(MESSAGE_LIMIT + more), headers=headers, timeout=30)
        for more in (0, 1)
    ]
    assert [(e.status_code, "x-trace-id" in e.headers) for e in replies] == [
        (200, True),
        (413, True),
    ]


def test_a_file_of_4_mb_is_reconciled_at_the_route_and_in_the_console(proxy):
    api, session, url = proxy
    file = (
        b"meterEic,validFrom,validTo\n" + f"{point(100)},2026-01-01,{' ' * 999}\n".encode() * 4000
    )
    days = {"periodStart": "2026-07-01", "periodEnd": "2026-07-31"}
    headers = api.bearer(ALPHA) | {"Content-Type": "text/csv"}
    assert (
        session.post(url + RECONCILE, file, params=days, headers=headers, timeout=60).json() == []
    )
    form = api.credentials()._asdict() | {"csrf": csrf(session.get(f"{url}/console/sign-in"))}
    session.post(f"{url}/console/sign-in", form)
    form = {
        "csrf": csrf(session.get(f"{url}/console/reconcile")),
        "from": "2026-07-01",
        "to": "2026-07-31",
    }
    page = session.post(f"{url}/console/reconcile", form, files={"file": ("ours.csv", file)})
    assert page.status_code == 200, page.text
