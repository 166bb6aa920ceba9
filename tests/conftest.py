import gc
from contextlib import closing

import pytest
from hypothesis import HealthCheck, settings

from tests.support.api import Api
from tests.support.commands import Commands
from tests.support.databases import POSTGRESQL, Databases
from tests.support.estonia import EXAMPLE
from tests.support.norway import Norway

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def databases():
    with closing(Databases()) as databases:
        yield databases


@pytest.fixture
def database_url(databases, tmp_path, request):
    with databases.url(tmp_path, "throwaway_database" in request.keywords) as url:
        yield url


@pytest.fixture(scope="module")
def module_database_url(databases, tmp_path_factory):
    with databases.url(tmp_path_factory.mktemp("database")) as url:
        yield url


@pytest.fixture
def api(database_url):
    """A gateway with an empty register."""
    with Api(database_url) as api:
        yield api


@pytest.fixture(scope="module")
def example(module_database_url):
    """A gateway over the example market, shared by a module's tests: leave its register alone."""
    with Api(module_database_url) as api:
        api.load((EXAMPLE / "agreements.csv").read_bytes())
        yield api


@pytest.fixture
def run(database_url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Commands(database_url)


@pytest.fixture
def norway(api):
    """A gateway over the Norwegian sample market."""
    return Norway(api).copy_sample()


@pytest.fixture(scope="module")
def sample_norway(example):
    """The same, shared by a module's tests: leave its register alone."""
    return Norway(example).load_sample()


def pytest_collection_modifyitems(items):
    """On PostgreSQL, only the tests that use the database have anything to add."""
    if POSTGRESQL:
        items[:] = [
            each
            for each in items
            if {"database_url", "module_database_url"} & set(each.fixturenames)
            and not each.get_closest_marker("any_database")
        ]


def pytest_configure():
    gc.set_threshold(50_000)  # Or much of a run goes on walking thousands of collected tests.
