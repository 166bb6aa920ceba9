from contextlib import ExitStack
from itertools import count

import pytest

from tests.support.api import Api
from tests.support.hubs import simulator
from tests.support.norway import Norway

_GLNS = (f"70800099{n:05}" for n in count(1))


@pytest.fixture(scope="session")
def _elhub():
    with simulator("elhub") as hub:
        yield hub


@pytest.fixture
def hub(_elhub):
    """Elhub's simulator, with no faults, and a new party so that the queue is empty."""
    _elhub.order()
    _elhub.gln = _elhub.settings["elhub_gln"] = _elhub.variables["GATEWAY_ELHUB_GLN"] = next(_GLNS)
    return _elhub


@pytest.fixture
def connect(hub, database_url):
    """Opens a gateway over the sample market, in front of the simulator."""
    with ExitStack() as opened:

        def connect(signed=True, **more):
            unsigned = (
                {} if signed else dict.fromkeys(["elhub_key", "elhub_cert", "elhub_hub_cert"], "")
            )
            settings = (
                hub.settings | {"adapter_key": "key", "elhub_poll_seconds": 0.02} | unsigned | more
            )
            return Norway(opened.enter_context(Api(database_url, **settings))).copy_sample()

        yield connect
