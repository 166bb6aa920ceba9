"""A job with nothing to do asks the database as little with many closings as with one."""

import pytest
from sqlalchemy import Engine, event

from gateway.jobs.closings import ClosingsJob
from gateway.jobs.sums import SumsJob
from tests.support.api import Api
from tests.support.estonia import ALPHA, BETA, NORTH, grid, many_points, supply
from tests.support.metering import REPORT, REPORT_COLUMNS, close, load, whole_day


@pytest.fixture
def api(database_url):
    with Api(database_url) as api:
        api.load([*many_points(1), grid(3, NORTH), supply(3, BETA)])
        load(api, [whole_day(100, 1)])
        yield api


def queries_of_an_idle_run(job):
    job.run(lambda: None)
    queries = []

    def count(*_):
        queries.append(1)

    event.listen(Engine, "before_cursor_execute", count)
    try:
        job.run(lambda: None)
    finally:
        event.remove(Engine, "before_cursor_execute", count)
    return len(queries)


@pytest.mark.parametrize("kind", [ClosingsJob, SumsJob])
def test_an_idle_run_does_not_grow_with_the_closings(api, kind):
    with_none = queries_of_an_idle_run(kind(api.gateway))
    for month in range(1, 7):
        close(api, f"2026-0{month}")
    assert queries_of_an_idle_run(kind(api.gateway)) == with_none


def test_a_report_or_a_deleted_closing_ends_the_idling(api, run):
    job = ClosingsJob(api.gateway)

    def kinds():
        job.run(lambda: None)
        return [each.kind for each in api.gateway.alerts.open()]

    close(api)
    assert kinds() == []
    api.load(f"{REPORT_COLUMNS}\n{NORTH},30.06.2026 00:00,0,7,1\n", f"{REPORT}&resolution=P1D")
    assert kinds() == ["CLOSED_MONTH_CHANGED"]
    run("balance", "delete-closing", "--party", ALPHA, "--closing", 1)
    assert kinds() == []
