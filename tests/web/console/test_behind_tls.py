"""In Chromium, as it is deployed: nginx with TLS, single sign-on, and a stale copy of Estfeed."""

from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest
from openpyxl import load_workbook
from playwright.sync_api import expect

from tests.support.api import Api
from tests.support.browser import chromium, downloaded, press
from tests.support.certificates import loopback_pair
from tests.support.commands import Commands, serving
from tests.support.estfeed import sync
from tests.support.estonia import BIRCH
from tests.support.hubs import simulator, stub
from tests.support.issuer import Issuer
from tests.support.nginx import nginx
from tests.support.sheets import workbook_rows

pytestmark = [pytest.mark.thorough, pytest.mark.any_database]

PROXY = """server {{
    listen ADDRESS ssl; ssl_certificate_key {}; ssl_certificate {};
    location / {{
        proxy_pass {};
        proxy_set_header X-Forwarded-Proto https; proxy_set_header X-Forwarded-Host $http_host;
    }}
}}"""


class ApprovingIssuer(Issuer):
    """Sends the browser straight back, signed in."""

    def answer(self, handler, body):
        if "/authorize?" not in handler.path:
            return super().answer(handler, body)
        [back] = parse_qs(urlsplit(handler.path).query)["redirect_uri"]
        handler.send_response(302)
        handler.send_header("Location", f"{back}?{urlencode(self.approve(handler.path))}")
        handler.send_header("Content-Length", "0")
        handler.end_headers()
        return None


@pytest.fixture(scope="module")
def page(module_database_url, tmp_path_factory):
    folder, issuer = tmp_path_factory.mktemp("tls"), ApprovingIssuer()
    with ExitStack() as opened:
        issuer.url, issuer.now = (
            opened.enter_context(stub(issuer.answer)),
            lambda: datetime.now(UTC),
        )
        with simulator("estfeed") as hub, Api(module_database_url, **hub.settings) as api:
            api.now = issuer.now() - timedelta(days=3, hours=1)
            sync(api)
        settings = hub.settings | issuer.settings | {"proxies": 1, "hub_deadline": 0.2}
        variables = {f"GATEWAY_{name.upper()}": str(value) for name, value in settings.items()}
        who = "--role", "OPEN_SUPPLIER", "--party", BIRCH, "--subject", "kai"
        Commands(module_database_url)("client", "add", *who, **variables)
        server = opened.enter_context(serving(module_database_url, **variables))
        proxy = PROXY.format(*loopback_pair(folder, "proxy"), server.url)
        address = opened.enter_context(nginx(folder, proxy))
        browser = opened.enter_context(chromium())
        yield browser.new_page(base_url=f"https://{address}", ignore_https_errors=True)


def sign_on(page):
    press(page, "Sign in with your organisation", "link")
    expect(page.get_by_role("banner")).to_contain_text("kai.kask")


def test_signing_on_goes_on_to_the_page_whose_download_says_that_it_is_stale(page):
    page.context.clear_cookies()
    page.goto("/console/changes?day=2026-07-01")
    sign_on(page)
    expect(page.get_by_label("Day")).to_have_value("2026-07-01")
    expect(page.get_by_role("alert")).to_contain_text("This data is 3 days old")
    file = downloaded(page, "XLSX")
    assert file.suggested_filename == f"{BIRCH}_electricity_2026-07-01_change_stale.xlsx"
    rows, about = workbook_rows(file.path().read_bytes())
    assert [each["meterEic"] for each in rows] == page.locator("tbody a").all_inner_texts() != []
    assert "This data is 3 days old" in dict(about)["Warning"]
    press(page, "Search", "link")
    press(page, "Next", "link")
    expect(page.get_by_role("alert")).to_contain_text("This data is 3 days old")


def test_a_closing_says_that_its_data_is_old_before_and_after_and_in_its_workbook(page):
    page.context.clear_cookies()
    page.goto("/console/close?month=2026-06")
    sign_on(page)
    expect(page.get_by_role("main")).to_contain_text("This data is")
    page.get_by_label("Close it although").check()
    press(page, "Close the month")
    expect(page.get_by_role("main")).to_contain_text("This data is")
    expect(page.get_by_role("main")).to_contain_text("Made from old data")
    book = load_workbook(downloaded(page, "Workbook").path().open("rb"))
    assert "This data is" in str([list(sheet.values) for sheet in book])


def test_a_form_outlasts_its_session_and_its_result_can_be_gone_back_to(page):
    page.context.clear_cookies()
    page.goto("/console/inspect")
    sign_on(page)
    page.get_by_role("textbox").fill(message := '{"periodStart": "õ"}')
    page.context.clear_cookies(name="gateway_session")
    press(page, "Check")
    expect(page.get_by_role("status")).to_contain_text("What you wrote is kept")
    sign_on(page)
    expect(page.get_by_role("textbox")).to_have_value(message)
    page.get_by_label("Kind").select_option("search")
    press(page, "Check")
    press(page, "GEN-002", "link")
    page.go_back()
    expect(page.locator(".broken")).to_contain_text("not 'õ'")
    assert all(each["secure"] for each in page.context.cookies() if "gateway" in each["name"])
