"""The console with FIS as the source, when FIS does not give all that a page would like."""

import pytest

from gateway.model.party import Caller
from tests.support.console import alerts, sign_in, text_of
from tests.support.fis import PARTY
from tests.support.norway import APPLICATION, COMMENTS, gsrn

pytestmark = pytest.mark.any_database


def test_comments_are_shown_although_authors_and_applications_cannot_be_read(fis, call):
    stamps = dict.fromkeys(("created_at", "recorded_at"), "2026-07-01T09:00:00+00:00")
    comment = {"id": 1, APPLICATION: 1, "created_by": 7, "recorded_by": 7, "content": "Hei"}
    refused = 403, {"code": "HTTP403", "message": "Forbidden"}
    fis.replies = [(200, []), (200, [comment | stamps | {"visibility": "same_party"}]), refused]
    fis.replies.append((206, [{"id": 2}], {"Content-Range": "0-0/2"}))  # Not all applications.
    sign_in(call.api.http, call.api.credentials(PARTY, "service_provider"))
    page = call.api.http.get("/console/comments?application=1")
    assert (page.status_code, alerts(page).count("could not be read")) == (200, 2)
    assert all(each in text_of(page) for each in ("Identity 7", "Hei", "Edit", "New comment"))
    assert call.api.http.get("/ready").json["hubs"] == {"fis": "ok"}


def test_a_notice_names_its_point_only_as_far_as_fis_shows_it(fis, call):
    stamp = {"recorded_at": "2026-07-01T09:00:00+00:00", "recorded_by": 1}
    notice = {"status": "active", "party_id": 4, "type": "no.elhub.flex.outside_contract"} | stamp
    sources = ["/controllable_unit/5", "/controllable_unit/6", "/service_providing_group/5", None]
    notices = [notice | {"id": id, "source": each} for id, each in enumerate(sources)]
    fis.replies = [
        (200, []),
        (200, notices),
        (200, [{"id": 5, "accounting_point_id": 8}]),
        (200, [{"id": 8, "business_id": gsrn(8)}]),
        (200, []),
    ]
    sign_in(call.api.http, call.api.credentials(PARTY, "service_provider"))
    page = call.api.http.get("/console/notifications")
    assert (alerts(page), text_of(page).count("· point")) == ("", 1)
    assert f"Unit 5 · point {gsrn(8)}" in text_of(page)


def test_a_read_only_clients_write_does_not_reach_fis(fis, call):
    api = call.api
    credentials = api.gateway.clients.add(Caller("service_provider", PARTY), is_read_only=True)
    headers = {"Authorization": f"Bearer {api.log_in(credentials).json['access_token']}"}
    comment = {APPLICATION: 1, "content": "Hei"}
    reply = api.http.post(f"/api/v1/{COMMENTS}", json=comment, headers=headers)
    assert (reply.status_code, fis.requests) == (403, [])
