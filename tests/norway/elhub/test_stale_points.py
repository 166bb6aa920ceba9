"""Stale points: after Elhub reports a change, a lookup is never answered from old data.

The register is given a former end user for point 1, which has units; the hub has the present one.
"""

import re
from datetime import timedelta
from functools import partial

import pytest

from tests.support import emif
from tests.support.emif import notice_of_supply, notification, payload
from tests.support.hubs import relay
from tests.support.norway import END_USERS, end_user_row, gsrn, midnight, unit_id

FORMER, PRESENT = "910000003", "910000001"
JULY = midnight("2026-07-01")


@pytest.fixture
def notified(connect, hub):
    def notified(*documents, **settings):
        norway = connect(**settings)
        norway.load(END_USERS, [end_user_row(1, 103, "2025-01-01")])
        for document in documents:
            hub.queue(hub.gln, document)
        assert norway.look_up(FORMER, accounting_point=gsrn(999)).status_code == 404
        hub.order()
        return norway

    return notified


def statuses(norway, **by):
    by = by or {"accounting_point": gsrn(1)}
    return [norway.look_up(user, **by).status_code for user in (FORMER, PRESENT)]


NOTICES = {
    **{
        kind: notice_of_supply(kind, 1, JULY)
        for kind in ("NotifyEnd", "NotifyStart", "ConfirmEnd", "ConfirmStart")
    },
    "a notice whose date cannot be read": notice_of_supply("NotifyEnd", 1, "soon"),
    "master data that cannot be read": notification(payload(1, JULY, "never", user=PRESENT)),
    "master data that ends with no successor": notification(
        payload(1, midnight("2026-01-01"), JULY, user=FORMER)
    ),
    "the details of another end user": emif.sample("customer").replace(gsrn(101), gsrn(1)),
}


@pytest.mark.parametrize("name", NOTICES)
def test_the_hub_is_asked_once_and_decides(notified, hub, name):
    norway = notified(NOTICES[name])
    assert (statuses(norway), hub.calls("RequestDataFromElhub")) == ([403, 200], 1)


@pytest.mark.parametrize("by", [{}, {"controllable_unit": unit_id(1)}])
def test_while_the_hub_is_down_nobody_is_confirmed(notified, hub, by):
    norway = notified(NOTICES["NotifyEnd"])
    hub.order(status=500)
    assert statuses(norway, **by) == [502, 502]
    hub.order()
    assert statuses(norway, **by) == [403, 200]


def test_a_point_is_stale_from_the_notices_day_despite_an_earlier_answer(notified, hub):
    norway = notified(notice_of_supply("NotifyEnd", 1, midnight("2026-07-02")), elhub_sync_points=1)
    assert (statuses(norway), hub.calls("RequestDataFromElhub")) == ([200, 403], 0)
    norway.api.gateway.hubs["elhub"].sync(lambda *_: None)
    assert statuses(norway) == [403, 200]
    norway.api.now += timedelta(hours=13)
    hub.order(status=500)
    assert statuses(norway) == [502, 502]


def test_a_point_stays_stale_for_a_role_that_is_not_shown_end_users(notified, hub):
    with relay(
        hub.url, partial(re.sub, rb"<(n1:ConsumerInvolvedCustomerParty)>.*?</\1>", b"")
    ) as url:
        norway = notified(
            NOTICES["NotifyEnd"], elhub_visible="supplier", signed=False, elhub_url=url
        )
        assert statuses(norway) == [502, 502]


def test_the_notice_stays_in_the_inbox_and_its_point_is_refreshed_first(notified, hub):
    norway = notified(notice_of_supply("NotifyStart", 7, JULY), elhub_sync_points=1)
    norway.api.gateway.hubs["elhub"].sync(lambda *_: None)
    hub.order(status=500)
    assert norway.look_up("910000007", accounting_point=gsrn(7)).status_code == 200
    assert [each.kind for each in norway.api.gateway.inbox.unapplied()] == ["NotifyStartOfSupply"]
