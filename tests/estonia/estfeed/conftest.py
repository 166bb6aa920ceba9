import pytest
import responses

from tests.support.api import Api
from tests.support.estfeed import SETTINGS, Hub


@pytest.fixture
def hub():
    with responses.RequestsMock(assert_all_requests_are_fired=False) as mock:
        yield Hub(mock)


@pytest.fixture
def brp_api(database_url):
    """A BRP's gateway that reads from the scripted hub."""
    with Api(database_url, **SETTINGS) as api:
        yield api
