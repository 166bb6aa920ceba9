"""Checks Elhub: both certificates, one small request, and the clock."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from cryptography import x509

from gateway.doctor.clock_skew import examine_clock
from gateway.doctor.findings import CheckResult, connection_advice, fail, ok, warn
from gateway.hubs.retry import Deadline
from gateway.hubs.transport import CallRecorder
from gateway.messages.formats.text import text_of_file
from gateway.messages.loader import built_in_catalogue
from gateway.model.calendar import Clock
from gateway.model.problem import Refusal, SetupError
from gateway.model.traffic import JournalEntry
from gateway.norway.elhub.client import ElhubClient, ElhubFault, UntrustedReply
from gateway.settings import Settings

_EXPIRY_WARNING = timedelta(days=30)


def examine(settings: Settings, clock: Clock) -> Iterator[CheckResult]:
    yield from examine_certificates(settings, clock)
    calls: list[JournalEntry] = []
    recorder = CallRecorder("elhub", clock, record=calls.append)
    try:
        client = ElhubClient(settings, built_in_catalogue(), recorder)
        client.ping(Deadline(settings.hub_deadline))
    except SetupError as error:
        yield fail("Elhub keys", str(error), "Check GATEWAY_ELHUB_KEY and both certificates.")
    except Refusal as refusal:
        yield fail("Elhub", str(refusal), _advice_for(refusal))
    else:
        how = "signed both ways" if settings.elhub_key else "unsigned"
        yield ok("Elhub", f"a question was answered, {how}")
    yield from examine_clock("Elhub", calls)


def _advice_for(refusal: Refusal) -> str:
    if isinstance(refusal, UntrustedReply):
        return "Check the clock, and that GATEWAY_ELHUB_HUB_CERT is Elhub's present certificate."
    if isinstance(refusal, ElhubFault):
        return (
            "Check that Elhub has our certificate for GATEWAY_ELHUB_GLN and"
            " GATEWAY_ELHUB_ROLE, and that it takes GATEWAY_ELHUB_DIGEST."
        )
    return connection_advice("GATEWAY_ELHUB_URL")


def examine_certificates(settings: Settings, clock: Clock) -> Iterator[CheckResult]:
    """Check that our certificate and Elhub's are valid now, and do not expire soon."""
    if not settings.elhub_url:
        return
    if settings.elhub_cert:
        yield _examine_certificate("GATEWAY_ELHUB_CERT", settings.elhub_cert, clock)
    if settings.elhub_hub_cert:
        yield _examine_certificate("GATEWAY_ELHUB_HUB_CERT", settings.elhub_hub_cert, clock)


def _examine_certificate(subject: str, path: Path, clock: Clock) -> CheckResult:
    try:
        certificate = x509.load_pem_x509_certificate(text_of_file(path).encode())
    except OSError as error:
        return fail(subject, f"{path} cannot be read: {error.strerror}", "Put the file back.")
    except (ValueError, SetupError):
        return fail(subject, f"{path} is no certificate in PEM")
    start = certificate.not_valid_before_utc
    end = certificate.not_valid_after_utc
    now = clock()
    if now < start:
        return fail(subject, f"not valid before {start:%Y-%m-%d}", "Check the clock.")
    if now > end:
        return fail(subject, f"expired on {end:%Y-%m-%d}", "Get a new one.")
    if now > end - _EXPIRY_WARNING:
        return warn(subject, f"expires on {end:%Y-%m-%d}", "Get a new one by then.")
    return ok(subject, f"valid until {end:%Y-%m-%d}")
