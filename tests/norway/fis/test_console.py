"""The console with FIS as the source, when FIS does not give all that a page would like."""

import pytest

from tests.support.console import alerts, sign_in, text_of
from tests.support.fis import PARTY
from tests.support.norway import APPLICATION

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
