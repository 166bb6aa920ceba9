"""Using the console with a test client."""

import re

from lxml import html


def csrf(page):
    return re.search(r'name="csrf" value="([^"]+)"', page.text)[1]


def sign_in(browser, credentials, **options):
    form = credentials._asdict() | {"csrf": csrf(browser.get("/console/sign-in", **options))}
    return browser.post("/console/sign-in", data=form, **options)


def text_of(page, path="//main"):
    """The text at this XPath, with single spaces."""
    found = html.fromstring(page.text).xpath(path)
    return " ".join(word for each in found for word in " ".join(each.itertext()).split())


def alerts(page):
    return text_of(page, "//*[@role='alert']")


def link(page, label):
    return html.fromstring(page.text).xpath(f"//a[contains(., '{label}')]/@href")[0]


def form_in(page, path="//main"):
    """The values of the last form at this XPath."""
    values = html.fromstring(page.text).xpath(f"{path}//form")[-1].form_values()
    return {name: value.removeprefix("\n") for name, value in values}  # As in a browser's textarea.
