"""The identity provider: whether it answers, under the name that the settings give it."""

from gateway.doctor.findings import CheckResult, Verdict
from gateway.hubs.retry import HubFailure
from gateway.hubs.transport import CallRecorder
from gateway.identity.provider import Provider
from gateway.model.calendar import Clock


def examine(issuer: str, clock: Clock) -> CheckResult:
    try:
        keys = Provider(issuer, CallRecorder("issuer", clock, lambda _: None)).published()["keys"]
    except HubFailure as failure:
        return CheckResult(Verdict.FAIL, "issuer", str(failure), "Check GATEWAY_OIDC_ISSUER.")
    return CheckResult(Verdict.OK, "issuer", f"its discovery document leads to keys: {len(keys)}")
