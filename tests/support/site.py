"""The console of an `Api`, served on loopback, with a browser for each user."""

import threading
from contextlib import contextmanager

from playwright.sync_api import expect
from werkzeug.serving import make_server

from gateway.model.party import Caller
from tests.support.browser import press
from tests.support.estonia import ALPHA, BETA, TSO
from tests.support.norway import SP

CALLERS = {
    "operator": Caller("operator", None),
    "ALPHA": Caller("OPEN_SUPPLIER", ALPHA),
    "BETA": Caller("OPEN_SUPPLIER", BETA),
    "TSO": Caller("GRID_OPERATOR", TSO),
    "provider": Caller(SP[1], SP[0]),
}


class Site:
    def __init__(self, api, url, browser):
        self.api = api
        self.url = url
        self.browser = browser
        self.contexts = []

    def visit(self, who, address, is_read_only=False):
        """Sign in as a new client, and return the page at this address of the console."""
        credentials = self.api.gateway.clients.add(CALLERS[who], is_read_only=is_read_only)
        self.contexts.append(self.browser.new_context(base_url=f"{self.url}/console/"))
        page = self.contexts[-1].new_page()
        page.goto("sign-in")
        sign_in(page, credentials)
        page.goto(address)
        page.client_id = credentials.client_id
        return page


def sign_in(page, credentials):
    page.get_by_label("Client id").fill(credentials.client_id)
    page.get_by_label("Secret").fill(credentials.client_secret)
    press(page, "Sign in")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()


def upload(page, name, text):
    """Choose a file on the Imports page, and go on to its preview."""
    file = {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
    page.locator("input[type=file]").set_input_files(file)
    press(page, "Preview")


def says(page, text):
    expect(page.get_by_role("main")).to_contain_text(text)


def lacks(page, text):
    expect(page.get_by_role("main")).not_to_contain_text(text)


@contextmanager
def served_site(api, browser):
    server = make_server("127.0.0.1", 0, api.http.application, threaded=True)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    site = Site(api, f"http://127.0.0.1:{server.port}", browser)
    try:
        yield site
    finally:
        for context in site.contexts:
            context.close()
        server.shutdown()
