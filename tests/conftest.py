import os
import uuid

import pytest
import sqlalchemy
from hypothesis import HealthCheck, settings

from tests.support.api import Api
from tests.support.commands import Commands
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


def new_database(folder):
    """An empty database: SQLite, or a schema on the server that GATEWAY_TEST_POSTGRESQL names."""
    server = os.environ.get("GATEWAY_TEST_POSTGRESQL")
    if not server:
        yield f"sqlite:///{folder}/gateway.db"
        return
    url, schema = sqlalchemy.make_url(server), f"test_{uuid.uuid4().hex}"
    admin = sqlalchemy.create_engine(url, isolation_level="AUTOCOMMIT")
    with admin.connect() as connection:
        connection.exec_driver_sql(f"CREATE SCHEMA {schema}")
        yield url.update_query_dict({"options": f"-csearch_path={schema}"}).render_as_string(False)
        connection.exec_driver_sql(f"DROP SCHEMA {schema} CASCADE")
    admin.dispose()


@pytest.fixture
def database_url(tmp_path):
    yield from new_database(tmp_path)


@pytest.fixture(scope="module")
def module_database_url(tmp_path_factory):
    yield from new_database(tmp_path_factory.mktemp("database"))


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
    return Norway(api).load_sample()


@pytest.fixture(scope="module")
def sample_norway(example):
    """The same, shared by a module's tests: leave its register alone."""
    return Norway(example).load_sample()


def pytest_collection_modifyitems(items):
    """On PostgreSQL, only the tests that use the database have anything to add."""
    if os.environ.get("GATEWAY_TEST_POSTGRESQL"):
        items[:] = [
            each
            for each in items
            if {"database_url", "module_database_url"} & set(each.fixturenames)
            and not each.get_closest_marker("any_database")
        ]
