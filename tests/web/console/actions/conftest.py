import json

import pytest

from tests.support.browser import chromium
from tests.support.estonia import many_points
from tests.support.receiver import receiving
from tests.support.site import served_site


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def site(api, browser):
    """1 July. ALPHA's area has 30 points, which are in BETA's grid."""
    api.load(many_points(30))
    with served_site(api, browser) as site:
        yield site


@pytest.fixture
def receiver(site, run):
    """A receiver of ALPHA's differences, which is owed the first revision."""
    with receiving() as receiver:
        receiver.client_id = site.api.credentials().client_id
        options = ("--client", receiver.client_id, "--url", receiver.url, "--from-revision", 0)
        added = json.loads(run("subscription", "add", "--message", "difference", *options).stdout)
        receiver.secret = added["secret"]
        receiver.subscription_id = added["subscription_id"]
        yield receiver
