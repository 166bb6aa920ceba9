"""Makes the README's picture: the demo's console, as a BRP sees it. Run `make picture`."""

import sys

from tests.support.browser import chromium, press
from tests.support.commands import running


def make_picture(path):
    with running("demo") as demo, chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 810})
        page.goto(f"{demo.url}/console")
        press(page, "BRP")
        page.get_by_role("heading", name="Changes by day").wait_for()
        page.screenshot(path=path)


if __name__ == "__main__":
    make_picture(sys.argv[1])
