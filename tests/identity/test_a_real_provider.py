"""In Chromium, through `oidc-provider` from npm."""

import json
import subprocess
from pathlib import Path

import pytest
import requests
from ephemeral_port_reserve import reserve
from playwright.sync_api import expect

from tests.support.browser import chromium, press
from tests.support.commands import need, serving
from tests.support.estonia import ALPHA, BETA, CHANGE, ROOT, TSO, portfolio

PACKAGE = ROOT / ".venv/node_modules/oidc-provider"
pytestmark = [pytest.mark.thorough, pytest.mark.any_database]


@pytest.fixture
def servers(database_url):
    need(PACKAGE.exists(), "oidc-provider")
    port = str(reserve())
    settings = {
        "GATEWAY_OIDC_ISSUER": f"http://127.0.0.1:{port}",
        "GATEWAY_OIDC_AUDIENCE": "urn:gateway",
        "GATEWAY_OIDC_CLIENT_ID": "console",
        "GATEWAY_OIDC_CLIENT_SECRET": "a secret: 100% +1",
    }
    with serving(database_url, **settings) as gateway:
        command = ["node", Path(__file__).with_name("provider.mjs"), PACKAGE, port, gateway.url]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as provider:
            try:
                assert "ready\n" in provider.stdout
                yield gateway.url, settings["GATEWAY_OIDC_ISSUER"]
            finally:
                provider.kill()


def test_a_person_signs_in_and_a_machine_calls_the_api(api, servers, run):
    gateway, provider = servers
    api.load([portfolio(TSO, BETA)])
    for options in [
        (ALPHA, "--subject", "kai"),
        (BETA, "--group", "analysts"),
        (BETA, "--subject", "robot"),
    ]:
        run("client", "add", "--role", "OPEN_SUPPLIER", "--party", *options)
    with chromium() as browser:
        page = browser.new_page()
        page.goto(f"{gateway}/console")
        press(page, "Sign in with your organisation", "link")
        page.fill("[name=login]", "kai")
        page.fill("[name=password]", "any")
        press(page, "Sign-in")
        press(page, "Continue")
        press(page, f"{BETA} OPEN_SUPPLIER")
        expect(page.get_by_role("banner")).to_contain_text(f"kai.kask · {BETA}")
        press(page, "Sign out")
        expect(page.get_by_role("heading", level=1)).to_have_text("Sign in")

    def call(resource):
        form = {"grant_type": "client_credentials", "resource": resource}
        token = requests.post(f"{provider}/token", form, auth=("robot", "robot-secret"), timeout=30)
        bearer = {"Authorization": f"Bearer {token.json()['access_token']}"}
        return requests.post(gateway + CHANGE, json={}, headers=bearer, timeout=30).status_code

    assert [call("urn:gateway"), call("urn:another")] == [200, 401]
    entries = map(json.loads, run("journal", "list", "--json", "--party", BETA).stdout.splitlines())
    assert {each["person"] for each in entries} == {"kai.kask (kai)", "robot"}
