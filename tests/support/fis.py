"""A gateway in front of FIS, called as its one party."""

PARTY = "no:party:gln:7080009900047:service_provider"


class PartyClient:
    def __init__(self, api, party=PARTY, role=None):
        self.api, self._bearer = api, api.bearer(party, role or party.rpartition(":")[2])

    def __call__(self, target, body=None, method=None, headers=None):
        return self.api.http.open(
            target if target.startswith("/") else f"/api/v1/{target}",
            method=method or ("GET" if body is None else "POST"),
            headers=self._bearer | (headers or {}),
            buffered=True,
            **{"data" if isinstance(body, str | bytes) else "json": body},
        )
