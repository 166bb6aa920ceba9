"""An ordinary gateway has no control route, and does not take the sandbox's secret."""

from gateway.replay.sandbox.parties import SandboxParty
from tests.support.sandbox import NORD


def test_it_has_no_control_route(example):
    assert example.http.get("/sandbox").status_code == 404
    for route in ("clock", "reset", "subscriptions", "import/agreement", "hubs/estfeed"):
        assert example.http.post(f"/sandbox/{route}", json={}).status_code == 404


def test_it_refuses_the_secret_even_with_a_sandboxs_clients(api):
    party = SandboxParty(NORD, "OPEN_SUPPLIER")
    api.gateway.clients.add_without_proof(party.caller, party.client_id)
    for client_id in (NORD, "operator", "4", party.client_id):
        for secret in ("sandbox", ""):
            form = {"grant_type": "client_credentials", "client_id": client_id}
            reply = api.http.post("/oauth/token", data=form | {"client_secret": secret})
            assert reply.status_code == 401
