"""The console's tasks, done in Chromium on the demo."""

import json
import re
import subprocess

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, downloaded, press
from tests.support.commands import running, serving
from tests.support.estonia import BIRCH
from tests.support.hubs import wait_for
from tests.support.manual import blocks
from tests.support.nginx import nginx
from tests.support.sheets import workbook_rows

MARKUP = "<img src=x onerror=alert(1)><b id=injected>"

pytestmark = pytest.mark.thorough


@pytest.fixture(scope="module")
def demo():
    with running("demo") as demo:
        wait_for(lambda: "journal list" in demo.output())
        yield demo


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(demo, browser):
    with browser.new_context() as context:
        page, complaints = context.new_page(), []
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(f"{demo.url}/console")
        yield page
        assert not [each for each in complaints if "Content Security Policy" in each]


def test_an_analyst_signs_in_by_keyboard_and_downloads_a_days_changes(demo, page):
    credentials = json.loads(re.search(r"# BRP: .*\n#\s+(.*)", demo.output())[1])
    expect(page.get_by_label("Client id")).to_be_focused()
    for text, key in zip(credentials.values(), ["Tab", "Enter"], strict=True):
        page.keyboard.type(text)
        page.keyboard.press(key)
    size = page.locator(".figures dd").first.inner_text()
    title = page.locator(".chart a:has(.today) title").text_content()
    changes = sum(map(int, re.findall(r"(\d+) (?:added|removed)", title)))
    page.locator(".chart a:has(.today)").click()
    expect(page.locator("tbody tr")).to_have_count(changes)
    shown = page.locator("tbody a").all_inner_texts()
    rows, _ = workbook_rows(downloaded(page, "XLSX").path().read_bytes())
    assert [row["meterEic"] for row in rows] == shown != []
    press(page, "Search", "link")
    expect(page.get_by_text(f"{size} items")).to_be_visible()


def test_an_analyst_learns_why_a_point_left(page):
    press(page, "BRP")
    press(page, "Changes", "link")
    press(page, "38ZEE-00000058-Y", "link")
    before, after = page.locator(".timeline li").first, page.locator(".timeline li").last
    expect(before).to_contain_text("the supply side is yours")
    expect(before).to_contain_text("Supply chain")
    expect(after).to_contain_text("supply ended")


def test_an_analyst_sees_a_late_correction_and_an_operator_its_delivery(page):
    press(page, "BRP")
    press(page, "Revisions", "link")
    expect(page.locator("tbody tr").first).to_contain_text("into the past")
    press(page, "Revision 3", "link")
    late, ended_early = (
        ["38ZEE-00000006-N", "38ZEE-00000010-0"],
        ["38ZEE-00000122-M", "38ZEE-00000136-6"],
    )
    expect(page.locator("td[rowspan] a")).to_have_text(late + ended_early)
    assert downloaded(page, "CSV").path().read_text().startswith("meterEic,effectiveFrom,side,")
    press(page, "Sign out")
    press(page, "Operator")
    press(page, "Deliveries", "link")
    wait_for(lambda: page.reload() and "Up to date" in page.content())
    press(page, "Attempts", "link")
    expect(page.locator("tbody tr").first).to_contain_text("delivery difference")


def test_an_analyst_follows_missing_values_to_their_point_and_reconciles(demo, page):
    press(page, "BRP")
    press(page, "Energy", "link")
    expect(page.get_by_role("alert")).to_contain_text("These sums lack 16 values")
    expect(page.locator(".chart .missing")).to_have_count(16)
    press(page, "See the gaps", "link")
    press(page, "38ZEE-00000006-N", "link")
    expect(page.locator(".chart .missing")).to_have_count(16)
    expect(page.locator(".chart rect.removed").first).to_be_visible()
    press(page, "Reconcile", "link")
    page.locator("[type=file]").set_input_files(re.search(r"reconcile: (\S+)", demo.output())[1])
    page.get_by_label("First day").fill(page.get_by_label("Last day").input_value())
    press(page, "Check")
    expect(page.locator("tbody tr")).to_have_count(4)
    expect(page.locator("tbody tr").last).to_contain_text("Not supplied")
    page.locator("tbody a").first.click()
    page.go_back()
    expect(page.locator("tbody tr")).to_have_count(4)
    rows, _ = workbook_rows(downloaded(page, "XLSX").path().read_bytes())
    assert len(rows) == 4


def test_the_tsos_choice_of_area_lasts_and_a_mistake_keeps_it(page):
    press(page, "TSO")
    page.get_by_label("Area of").select_option(BIRCH)
    press(page, "Show")
    for name in ("Market Gateway", "Reconcile", "contracts", "Messages"):
        press(page, name, "link")
    page.get_by_role("textbox").fill("{}")
    press(page, "Check")
    press(page, "Energy", "link")
    page.get_by_label("Show").select_option("Its month")
    press(page, "Show")
    # On the 1st, yesterday's month also lacks one point's day.
    expect(page.get_by_role("alert")).to_contain_text(re.compile("lack (16|112) values"))
    page.get_by_label("Day", exact=True).fill("1999-01-01")
    press(page, "Show")
    expect(page.get_by_role("alert")).to_contain_text("The days must lie in the years 2000 to 2199")
    expect(page.get_by_label("Area of")).to_have_value(BIRCH)


def test_an_integrator_follows_a_broken_rule_to_its_row_and_translates(page):
    press(page, "Service provider")
    press(page, "Messages", "link")
    message = {"periodStart": "2026-07-01", "periodEnd": "2026-07-31", "meteringPointTypes": MARKUP}
    page.get_by_role("textbox").fill(json.dumps(message))
    press(page, "Check")
    expect(page.locator(".broken li")).to_have_count(1)
    expect(page.locator("#injected, img")).to_have_count(0)
    page.get_by_role("textbox").fill(json.dumps(message | {"meteringPointTypes": "border"}))
    press(page, "Check")
    expect(page.locator("pre").nth(2)).to_contain_text("Envelope")
    page.get_by_role("textbox").fill(json.dumps(message | {"meteringPointTypes": "ROUND"}))
    press(page, "Check")
    press(page, "See its table", "link")
    expect(page.locator("tr:target")).to_contain_text("meteringPointTypes")
    page.go_back()
    page.get_by_role("textbox").fill('{"periodStart": "2026-07-02", "periodEnd": "2026-06-01"}')
    page.get_by_label("Kind").select_option("search")
    press(page, "Check")
    press(page, "BSP-SEARCH-002", "link")
    expect(page.locator(":target")).to_have_text("BSP-SEARCH-002 Must be after periodStart.")


def test_an_operator_opens_a_message_with_its_hub_calls_and_markup_stays_text(demo, page):
    commands = re.findall("^curl .*", demo.output(), re.M)
    for command in (commands[5], commands[9].replace("Hei!", MARKUP)):
        subprocess.run(f"{command} --fail", shell=True, check=True, capture_output=True)
    press(page, "Operator")
    for route, text in [("lookup", "PollForData"), ("comment", MARKUP)]:
        press(page, "Journal", "link")
        page.get_by_label("Route").fill(route)
        press(page, "Search")
        page.locator("tbody a").first.click()
        expect(page.locator("main")).to_contain_text(text)
    expect(page.locator("#injected, img")).to_have_count(0)
    press(page, "Hubs", "link")
    expect(page.locator(".facts dd").nth(1)).to_have_text(re.compile(r"\d{4}-\d\d-\d\d"))


def test_the_reference_fits_a_laptops_screen_and_keeps_the_navigation(page):
    page.set_viewport_size({"width": 1280, "height": 800})
    for sign_in in (False, True):
        if sign_in:
            press(page, "Console", "link")
            press(page, "BRP")
        press(page, "Reference", "link")
        expect(page.locator("nav [aria-current]")).to_have_text("Reference")
        expect(page.get_by_role("link", name="Changes", exact=True)).to_have_count(int(sign_in))
        boxes = page.locator("html, section")
        assert not any(boxes.evaluate_all("all => all.map(e => e.scrollWidth > e.clientWidth)"))


@pytest.fixture
def upstream(example):
    with serving(example.database_url, GATEWAY_PROXIES="1") as server:
        yield server.url


@pytest.fixture
def proxied(upstream, tmp_path):
    """The address of nginx, set up as the manual shows."""
    [location] = blocks("docs/running.md", "nginx")
    location = location.replace("http://127.0.0.1:8000", upstream)
    with nginx(tmp_path, f"server {{ listen ADDRESS; {location} }}") as address:
        yield f"http://{address}/gateway"


@pytest.mark.any_database
def test_the_console_and_swagger_ui_work_behind_nginx_under_a_prefix(example, page, proxied):
    responses, credentials = [], example.credentials()._asdict()
    page.on("response", lambda reply: responses.append((reply.url, reply.status)))
    page.goto(f"{proxied}/")
    for name, value in credentials.items():
        page.locator(f"[name={name}]").fill(value)
    press(page, "Sign in")
    press(page, "Search", "link")
    page.locator("tbody a").first.click()
    expect(page.locator(".timeline li").first).to_be_visible()

    press(page, "API", "link")
    page.locator("button.authorize").click()
    for name, value in credentials.items():
        page.locator(f"#{name}_clientCredentials").fill(value)
    page.locator(".auth-container", has_text="clientCredentials").locator(".authorize").click()
    page.locator(".auth-container", has_text="Logout").locator(".btn-done").click()
    operation = page.locator("#operations-Estonia-SearchBalanceSettlementPoints")
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Try it out").click()
    operation.get_by_role("button", name="Execute").click()
    expect(operation.locator(".live-responses-table")).to_contain_text("meterEic")
    assert (f"{proxied}/oauth/token", 200) in responses
    ours = [
        each for each in responses if each[0].startswith("http") and "favicon.ico" not in each[0]
    ]
    assert [each for each in ours if not each[0].startswith(proxied) or each[1] >= 400] == []
