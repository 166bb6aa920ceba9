"""End users and BRPs: masking, cutting and the notice."""

from datetime import datetime, timedelta

import pytest

from tests.support.norway import (
    BRPS,
    CONTRACTS,
    END_USERS,
    FISO,
    OTHER_SO,
    OTHER_SP,
    SO,
    SP,
    contract,
    end_user_row,
    midnight,
    unit,
)


def periods(rows):
    return [(row["valid_from"], row["valid_to"]) for row in rows]


def days(*pairs):
    return [tuple(day and midnight(day) for day in pair) for pair in pairs]


@pytest.mark.parametrize(
    ("contracts", "shown"),
    [
        ([("2025-01-01", "2026-10-01")], ("2025-01-01", "2026-10-01")),
        ([("2025-01-02", "2026-09-30")], (None, None)),
        ([("2024-01-01", "2025-01-02")], ("2025-01-01", None)),
        ([("2026-09-30", "2026-10-01")], (None, "2026-10-01")),
        (
            [("2024-01-01", "2025-02-01"), ("2026-09-01", "2026-10-01")],
            ("2025-01-01", "2026-10-01"),
        ),
        ([("2024-01-01", "2025-01-01"), ("2025-06-01", "2025-07-01")], (None, None)),
        ([("2024-01-01", "2025-01-01")], None),
    ],
)
def test_a_date_shows_only_inside_a_contract(norway, contracts, shown):
    """End user 102 is on point 2 from 2025-01-01 to 2026-10-01."""
    norway.load("controllable_unit", [unit(50, 2)])
    norway.load(
        CONTRACTS, [contract(50 + n, 50, OTHER_SP, *each) for n, each in enumerate(contracts)]
    )
    rows = norway.get(OTHER_SP, f"{END_USERS}?accounting_point_id=eq.2")
    assert periods(rows) == (days(shown) if shown else [])
    for row in rows:
        assert norway.get(OTHER_SP, f"{END_USERS}/{row['id']}") == row
        assert periods([norway.get(FISO, f"{END_USERS}/{row['id']}")]) == days(
            ("2025-01-01", "2026-10-01")
        )


def test_a_row_that_is_denied_looks_like_one_that_does_not_exist(sample_norway):
    [hidden] = sample_norway.get(FISO, f"{END_USERS}?end_user_id=eq.125")
    denied, missing = (sample_norway.call(SP, "GET", f"{END_USERS}/{n}") for n in (hidden["id"], 1))
    assert (denied.status_code, denied.json) == (404, missing.json)


def test_a_contract_over_two_end_users_hides_the_point_until_it_is_corrected(norway):
    def seen():
        rows = norway.get(SP, f"{END_USERS}?accounting_point_id=eq.3")
        return sorted(row["end_user_id"] for row in rows), norway.get(SP, "notice")

    norway.load("controllable_unit", [unit(50, 3)])
    users, [notice] = seen()
    assert (users, notice["source"], notice["party_id"]) == ([], f"/{CONTRACTS}/3", 4)
    norway.api.now += timedelta(days=1)
    norway.load(CONTRACTS, [contract(50, 50, SP, "2026-06-01")])
    assert seen() == ([], [notice])
    norway.load(CONTRACTS, [contract(3, 3, SP, "2026-01-01", "2026-05-01")])
    assert seen() == ([103, 126], [])
    norway.load(CONTRACTS, [contract(3, 3, SP, "2026-01-01")])
    norway.load(END_USERS, [end_user_row(3, 103, "2026-05-01")])
    assert seen() == ([103, 103], [])


def test_moving_a_unit_moves_what_its_provider_sees(norway):
    norway.load("controllable_unit", [unit(3, 20), unit(4, 3)])
    rows = norway.get(SP, END_USERS)
    assert [row["accounting_point_id"] for row in rows] == [1, 2, 5, 6, 20]
    assert [notice["id"] for notice in norway.get(SP, "notice")] == [4]


def test_a_system_operator_sees_whole_end_user_rows_and_cut_brp_rows(sample_norway):
    """Point 4 moves from SO's grid area to OTHER_SO's on 2026-06-01."""
    query = "accounting_point_id=eq.4"
    for who, theirs in [(SO, ("2025-01-01", "2026-06-01")), (OTHER_SO, ("2026-06-01", None))]:
        assert periods(sample_norway.get(who, f"{END_USERS}?{query}")) == days(("2025-01-01", None))
        assert periods(sample_norway.get(who, f"{BRPS}?{query}")) == days(theirs, theirs)


def test_a_gap_between_contracts_splits_a_brp_row_and_meeting_contracts_do_not(norway):
    norway.load("controllable_unit", [unit(50, 20), unit(51, 20)])
    contracts = [
        (50, "2026-01-01", "2026-02-01"),
        (51, "2026-02-01", "2026-03-01"),
        (50, "2026-04-01", None),
    ]
    norway.load(
        CONTRACTS, [contract(50 + n, u, SP, *dates) for n, (u, *dates) in enumerate(contracts)]
    )
    rows = norway.get(SP, f"{BRPS}?accounting_point_id=eq.20&energy_direction=eq.consumption")
    assert periods(rows) == days(("2026-01-01", "2026-03-01"), ("2026-04-01", None))


def test_a_new_operator_of_a_grid_area_takes_its_points_over(norway):
    area = {"id": 1, "business_id": "50Y-FJORD------P", "system_operator_id": 3}
    norway.load("metering_grid_area", [area])
    assert norway.get(SO, END_USERS) == norway.get(SO, BRPS) == []
    assert norway.get(OTHER_SO, BRPS) == norway.get(FISO, BRPS)


def test_a_provider_sees_brp_rows_only_two_weeks_ahead_and_so_do_its_filters(norway):
    """A gap in its contracts on point 20 lies between 10 and 20 August."""
    norway.load("controllable_unit", [unit(50, 20)])
    contracts = [("2026-01-01", "2026-08-10"), ("2026-08-20", None)]
    norway.load(CONTRACTS, [contract(50 + n, 50, SP, *dates) for n, dates in enumerate(contracts)])
    path = f"{BRPS}?accounting_point_id=eq.20&energy_direction=eq.consumption"
    assert periods(norway.get(SP, path)) == days(("2026-01-01", None))
    for probe in ("valid_to=not.is.null", "valid_from=gt.2026-02-01", "valid_to=eq.2026-08-10"):
        assert norway.get(SP, f"{path}&{probe}") == []
    assert len(norway.get(SP, f"{path}&valid_at=2026-08-15")) == 1
    norway.api.now = datetime.fromisoformat(midnight("2026-07-27"))
    assert periods(norway.get(SP, path)) == days(contracts[0])
    norway.api.now += timedelta(days=10, seconds=1)
    assert periods(norway.get(SP, path)) == days(*contracts)
