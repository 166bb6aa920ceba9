import gc
import os
from contextlib import closing

import pytest
from hypothesis import HealthCheck, settings
from werkzeug.routing import Rule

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


@pytest.fixture(scope="session", autouse=True)
def _short_retries_and_cached_url_builders():
    """Retry a hub without waiting long, and compile each route's URL builder only once."""
    compile_builder, builders = Rule._compile_builder, {}

    def cached_builder(rule, append_unknown):
        key = rule.rule, repr(rule.defaults), append_unknown
        return builders.get(key) or builders.setdefault(key, compile_builder(rule, append_unknown))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gateway.hubs.retry._FIRST_PAUSE", 0.002)
        patch.setattr(Rule, "_compile_builder", cached_builder)
        yield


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
    """Start the modules that have slow tests first, so that no worker ends long after the rest.

    On PostgreSQL, only the tests that use the database have anything to add.
    """
    slow = {each.path for each in items if each.get_closest_marker("thorough")}
    items.sort(key=lambda each: each.path not in slow)
    if POSTGRESQL:
        items[:] = [
            each
            for each in items
            if {"database_url", "module_database_url"} & set(each.fixturenames)
            and not each.get_closest_marker("any_database")
        ]


def pytest_xdist_auto_num_workers(config):
    """A worker for each core, and a spare one for waits. The thorough run gains nothing by it."""
    return (os.cpu_count() or 1) + (config.option.markexpr != "thorough")


def pytest_configure():
    gc.set_threshold(50_000)  # Or much of a run goes on walking thousands of collected tests.
