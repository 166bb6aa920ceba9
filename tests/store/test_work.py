"""What is small stays small as the register grows."""

from types import SimpleNamespace

import pytest

from tests.support.api import Api
from tests.support.estonia import ALPHA, SOUTH, grid, many_points, supply
from tests.support.norway import (
    BRPS,
    COMMENTS,
    CONTRACTS,
    END_USERS,
    EU,
    FISO,
    HISTORY,
    KINDS,
    OTHER_SO,
    OTHER_SP,
    SO,
    SP,
    Norway,
    contract,
    end_user_row,
    gsrn,
    unit,
)
from tests.support.work import counting_steps


@pytest.fixture(autouse=True)
def frozen_timers(monkeypatch):
    """Keep token rechecks and journal pruning out of the tasks' step counts."""
    for module in ("gateway.web.auth", "gateway.store.journal"):
        monkeypatch.setattr(f"{module}.time", SimpleNamespace(monotonic=lambda: 0))


@pytest.mark.parametrize(
    "task",
    [
        lambda api: api.change("2026-07-01", pagination={"pageSize": 10}),
        lambda api: api.change("2026-07-01", meteringPointActions="ADDED"),
        lambda api: api.load([grid(2, SOUTH), supply(2, ALPHA)]),
        lambda api: api.difference(1),
        lambda api: api.change("2026-07-01", revision=1),
    ],
    ids=[
        "a page of changes",
        "one kind of change",
        "a small import",
        "a difference",
        "old changes",
    ],
)
def test_the_work_does_not_grow_with_the_area(tmp_path, task):
    work = []
    for size in (10, 1000):
        with Api(f"sqlite:///{tmp_path}/{size}.db") as api:
            api.load([*many_points(size), grid(1, SOUTH), supply(1, ALPHA, "2026-07-01")])
            api.load([supply(1, ALPHA, "2026-07-01", "2026-08-01")])
            api.bearer()
            with counting_steps() as steps:
                assert task(api)
            work.append(len(steps))
    assert 0 < work[1] < 1.2 * work[0]


def crowded_norway(api, size):
    """The sample market, and `size` more points and comments that are OTHER_SP's and OTHER_SO's."""
    norway, points = Norway(api).load_sample(), range(100, 100 + size)
    since = {"valid_from": "2025-01-01"}
    for kind, rows in {
        "accounting_point": [{"id": n, "business_id": gsrn(n)} for n in points],
        END_USERS: [end_user_row(n, 110, "2025-01-01", "2026-03-01") for n in points]
        + [end_user_row(n, 111, "2026-03-01") for n in points],
        KINDS[4]: [{"accounting_point_id": n, "energy_supplier_id": 6} | since for n in points],
        KINDS[5]: [{"accounting_point_id": n, "metering_grid_area_id": 2} | since for n in points],
        "controllable_unit": [unit(n, n) for n in points],
        CONTRACTS: [contract(n, n, OTHER_SP, "2026-01-01") for n in points],
    }.items():
        norway.load(kind, rows)
    for who, application in [(SP, 1), *[(OTHER_SP, 2)] * (size // 5)]:
        comment = norway.comment(who, application=application, visibility="any_involved_party")
        norway.update(who, comment, content="Edited")
    return norway


@pytest.mark.thorough
def test_a_norwegian_list_costs_what_the_caller_can_see(tmp_path):
    resources = [END_USERS, BRPS, "notice", COMMENTS, HISTORY, "notification", "event"]
    tasks = {
        (who, path): lambda norway, who=who, path=path: norway.get(who, path)
        for who in (SP, SO, EU)
        for resource in resources
        for path in (
            resource,
            f"{resource}?order={'valid_from' if 'point' in resource else 'id'}.desc",
        )
    } | {
        "one point": lambda norway: norway.get(FISO, f"{END_USERS}?accounting_point_id=eq.1"),
        "a first page": lambda norway: norway.get(FISO, f"{BRPS}?limit=5"),
        "one of many": lambda norway: norway.get(OTHER_SO, f"{BRPS}?accounting_point_id=eq.20"),
        "a lookup": lambda norway: norway.look_up("910000001", accounting_point=gsrn(1)),
        "a small import": lambda norway: norway.load(
            END_USERS, [end_user_row(1, 102, "2020-01-01", "2021-01-01")]
        ),
    }
    work = {name: [] for name in tasks}
    for size in (10, 400):
        with Api(f"sqlite:///{tmp_path}/{size}.db") as api:
            norway = crowded_norway(api, size)
            for name, task in tasks.items():
                with counting_steps() as steps:
                    task(norway)
                work[name].append(len(steps))
    assert {name: steps for name, steps in work.items() if not 0 < steps[1] < 1.2 * steps[0]} == {}
