"""Checks that the identity provider answers, under the name that the settings give it."""

from gateway.doctor.findings import CheckResult, fail, ok
from gateway.hubs.retry import HubFailure
from gateway.hubs.transport import CallRecorder
from gateway.identity.provider import IdentityProvider
from gateway.model.calendar import Clock


def examine(issuer: str, clock: Clock) -> CheckResult:
    try:
        provider = IdentityProvider(issuer, CallRecorder("issuer", clock))
        keys = provider.discover()["keys"]
    except HubFailure as failure:
        return fail("issuer", str(failure), "Check GATEWAY_OIDC_ISSUER.")
    return ok("issuer", f"its discovery document leads to keys: {len(keys)}")
