"""Each upgrade runs once. `tests/test_promises.py` tries them on what the releases really store."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
import sqlalchemy

from gateway import upgrades
from gateway.model.balance import Area, Commodity
from gateway.model.period import FOREVER
from gateway.store import facts, legacy
from gateway.store.estonia.revisions import key_of
from gateway.store.tables import area_copy
from tests.support.api import Api
from tests.support.databases import contents, on_postgresql
from tests.support.estfeed import SETTINGS
from tests.support.estonia import ALPHA, BETA

NONCES = [
    "assertion client digest",
    "resend party id",
    "ended digest",
    "market-gateway-away id",
    "market-gateway-choosing id",
]
OTHER_KEYS = ["issuer published", "used client", "my own"]


def forget_upgrades(gateway):
    with gateway.register.writing() as connection:
        for upgrade in legacy.Upgrade:
            facts.remove(connection, upgrade.value)


def recorded(gateway):
    return gateway.register.autocommit(legacy.recorded_upgrades)


def keys_in(store):
    return [key for key in NONCES + OTHER_KEYS if store.get(key) == "value"]


@pytest.fixture
def old(api):
    """A gateway whose database has its keys where release 0.2.0 kept them."""
    for key in NONCES + OTHER_KEYS:
        api.gateway.marks.put(key, FOREVER, "value")
    forget_upgrades(api.gateway)
    return api.gateway


def assert_upgraded(gateway):
    assert keys_in(gateway.nonces) == NONCES
    assert keys_in(gateway.marks) == OTHER_KEYS
    assert recorded(gateway) == dict.fromkeys(legacy.Upgrade, "")


def assert_one_read(gateway, monkeypatch, area_cache=None):
    reads = []
    read = gateway.register.autocommit
    with monkeypatch.context() as patch:
        for database in gateway.databases:
            for method in ("autocommit", "reading", "writing"):
                patch.setattr(database, method, None)
        patch.setattr(gateway.register, "autocommit", lambda q: reads.append(q) or read(q))
        upgrades.run_due(gateway, area_cache)
    assert len(reads) == 1


def test_nonces_are_moved_and_a_later_start_reads_once(old, database_url, monkeypatch):
    with Api(database_url) as api:
        assert_upgraded(api.gateway)
        assert_one_read(api.gateway, monkeypatch)


def test_gateways_that_start_together(old, database_url):
    together = Barrier(4)

    def start(_):
        together.wait()
        with Api(database_url) as api:
            return keys_in(api.gateway.nonces)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(start, range(4))) == 4 * [NONCES]
    assert_upgraded(old)


def test_a_start_that_is_overtaken_leaves_later_keys_alone(old, database_url, monkeypatch):
    find_nonces = legacy.nonces

    def let_another_overtake(connection):
        monkeypatch.undo()
        with Api(database_url) as other:
            other.gateway.marks.put("ended later", FOREVER, "value")
        return find_nonces(connection)

    monkeypatch.setattr(legacy, "nonces", let_another_overtake)
    upgrades.run_due(old, None)
    assert_upgraded(old)
    assert old.marks.get("ended later") == "value"


@pytest.mark.parametrize("killed_at", ["insert_nonces", "delete_nonces", "record_upgrade"])
def test_the_next_start_finishes_what_a_kill_broke_off(old, database_url, monkeypatch, killed_at):
    def kill(*_):
        raise SystemExit

    with monkeypatch.context() as patch:
        patch.setattr(legacy, killed_at, kill)
        with pytest.raises(SystemExit):
            upgrades.run_due(old, None)
    assert recorded(old) == {}
    with Api(database_url) as api:
        assert_upgraded(api.gateway)


def test_a_copy_waits_for_its_own_brps_hub(api, database_url, monkeypatch):
    times = dict.fromkeys(["valid_from", "valid_to", "as_of", "completed_at"], api.now)
    with api.gateway.traffic.writing() as connection:
        copy = key_of(Area(ALPHA, Commodity.ELECTRICITY)) | {"is_synced": True}
        connection.execute(area_copy.insert(), copy | times)
    forget_upgrades(api.gateway)

    for settings, waiting in [
        ({}, ALPHA),
        (SETTINGS | {"estfeed_party": BETA}, ALPHA),
        (SETTINGS | {"estfeed_party": ALPHA}, ""),
    ]:
        with Api(database_url, **settings) as started:
            assert recorded(started.gateway)[legacy.Upgrade.HUB_COPIES] == waiting
            hub = started.gateway.hubs.get("estfeed")
            assert_one_read(started.gateway, monkeypatch, hub and hub.cache)
    stored = contents(database_url)
    assert stored["area_copy"] == []
    assert len(stored["area_reading"]) == 1


def test_a_start_with_nothing_to_convert_does_not_wait_for_an_import(api, run, monkeypatch):
    monkeypatch.setattr(upgrades, "SHORT_WAIT", 0)
    forget_upgrades(api.gateway)
    with api.gateway.register.writing():
        assert run("client", "list").exit_code == 0
    assert recorded(api.gateway) == {}


@on_postgresql
def test_a_read_only_database_with_nothing_to_convert_opens(api, run):
    url = sqlalchemy.make_url(api.database_url)
    options = f"{url.query['options']} -cdefault_transaction_read_only=on"
    read_only = url.update_query_dict({"options": options}).render_as_string(hide_password=False)
    assert run("client", "list", GATEWAY_DATABASE_URL=read_only).exit_code == 0
    forget_upgrades(api.gateway)
    assert run("client", "list", GATEWAY_DATABASE_URL=read_only).exit_code == 0
