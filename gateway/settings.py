"""The `GATEWAY_*` settings, read and checked in this one place."""

import difflib
import ipaddress
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from gateway import environment
from gateway.environment import readable_path
from gateway.model.elhub import TIMELINES
from gateway.model.flexibility import parse_fis_party
from gateway.model.identifiers import GLN_PATTERN, parse_eic
from gateway.model.markets import MarketName, left_out_text
from gateway.model.problem import SetupError

_PREFIX = "GATEWAY_"
GROUPS_CLAIM = "groups"
# The settings that switch on a hub, or a route, of one market.
_SWITCHES = {
    MarketName.ESTONIA: ("estfeed_url", "estfeed_feed_url", "import_every_hours"),
    MarketName.NORWAY: ("elhub_url", "fis_url", "adapter_key"),
}


def _database_url(text: str) -> URL:
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = None
    if url and url.get_backend_name() in ("postgresql", "postgres"):
        # Otherwise part of the password would be shown as the host or the database.
        if "@" in f"{url.host}{url.database}":
            raise ValueError("has an @ or a / in its password; write them as %40 and %2F")
        return url.set(drivername="postgresql") if url.drivername == "postgres" else url
    if url and url.drivername == "sqlite" and url.database not in (None, "", ":memory:"):
        if unknown := set(url.query) - {"check_same_thread", "cached_statements", "timeout"}:
            raise ValueError(f"has the option {min(unknown)}, which the gateway does not take")
        options = map(str, url.query.values())
        if all(re.fullmatch("[0-9]{1,9}|true|false", option, re.IGNORECASE) for option in options):
            return url
    raise ValueError("must look like sqlite:///gateway.db or postgresql://user@host/database")


def _signing_key(text: str) -> str:
    if len(text) < 32:
        raise ValueError("must have at least 32 characters")
    return text


def _number(kind: Callable[[str], float], minimum: float, maximum: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        pattern = "[0-9]+" if kind is int else r"[0-9]+|[0-9]*\.[0-9]+"
        if re.fullmatch(pattern, text) and minimum <= kind(text) <= maximum:
            return kind(text)
        noun = "whole number" if kind is int else "number"
        raise ValueError(f"must be a {noun} from {minimum:,} to {maximum:,}, not {text!r}")

    return parse


def _one_of(*choices: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        for choice in choices:
            if choice.casefold() == text.strip().casefold():
                return choice
        raise ValueError(f"can be {', '.join(choices)}, not {text!r}")

    return parse


def _timelines(text: str) -> tuple[str, ...]:
    return tuple(map(_one_of(*TIMELINES), text.split(",")))


def _markets(text: str) -> tuple[str, ...]:
    return tuple(map(_one_of(*MarketName), text.split(",")))


def _url(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("must start with https:// or http:// and name a host")
    if parts.username or parts.query:
        raise ValueError("must hold no user name and no query")
    return text.rstrip("/")


def _public_url(text: str) -> str:
    if not re.fullmatch(r"[\w.~%:/\[\]-]+", _url(text), re.ASCII):
        raise ValueError("must look like https://example.org/gateway, in ASCII")
    return _url(text)


def _gln(text: str) -> str:
    if not re.fullmatch(GLN_PATTERN, text):
        raise ValueError(f"must be a GLN of 13 digits, not {text!r}")
    return text


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def secure_url(text: str) -> str:
    if not (_url(text).startswith("https:") or is_loopback(text)):
        raise ValueError("carries credentials, so it must start with https:// unless on loopback")
    return _url(text)


def _issuer(text: str) -> str:
    """Keep any trailing slash, since a token's `iss` must match exactly."""
    secure_url(text)
    return text


def _scopes(text: str) -> tuple[str, ...]:
    names = text.replace(",", " ").split()
    if not all(re.fullmatch(r"[!#-\[\]-~]+", each) for each in names):  # As in RFC 6749, 3.3.
        raise ValueError(f"must be scopes with spaces between them, and no quotes, not {text!r}")
    return tuple(names)


def _fis_url(text: str) -> str:
    if re.search("/(api|auth)(/v[0-9])?$", secure_url(text)):
        raise ValueError("is the host alone, without /api")
    return secure_url(text)


_count = _number(int, 1, 10**9)
_days = _number(int, 1, 36_500)
_seconds = _number(float, 0.01, 86_400)


def _setting(parse: Callable[[str], Any], default: Any = None, secret: bool = False) -> Any:
    return field(default_factory=lambda: default, repr=not secret, metadata={"parse": parse})


@dataclass(frozen=True)
class Settings:
    database_url: URL = _setting(_database_url, make_url("sqlite:///gateway.db"), secret=True)
    markets: tuple[str, ...] = _setting(_markets, tuple(MarketName))
    tso_eic: str = _setting(parse_eic, "10X1001A1001A39W")
    signing_key: str | None = _setting(_signing_key, secret=True)
    token_seconds: int = _setting(_count, 3600)
    failures_per_minute: int = _setting(_count, 20)
    stall_seconds: int = _setting(_count, 60)
    proxies: int = _setting(_number(int, 0, 9), 0)
    public_url: str | None = _setting(_public_url)
    journal_days: int = _setting(_days, 30)
    revision_days: int = _setting(_days, 450)
    metering_days: int = _setting(_days, 450)
    hub_deadline: float = _setting(_seconds, 60)
    # Over 100 is possible, since the points that an area gains count too.
    import_hold_percent: float = _setting(_number(float, 0, 10**9), 5)
    import_every_hours: float | None = _setting(_number(float, 0.0001, 10**5))

    sync_seconds: float = _setting(_seconds, 1800)
    alert_urls: str | None = _setting(str, secret=True)
    alert_after_seconds: float = _setting(_number(float, 0, 10**7), 900)

    oidc_issuer: str | None = _setting(_issuer)
    oidc_audience: str | None = _setting(str)
    oidc_client_id: str | None = _setting(str)
    oidc_client_secret: str | None = _setting(str, secret=True)
    oidc_groups_claim: str = _setting(str, GROUPS_CLAIM)
    oidc_scopes: tuple[str, ...] | None = _setting(_scopes)

    estfeed_url: str | None = _setting(secure_url)
    estfeed_feed_url: str | None = _setting(secure_url)
    estfeed_token_url: str | None = _setting(secure_url)
    estfeed_client_id: str | None = _setting(str)
    estfeed_client_secret: str | None = _setting(str, secret=True)
    estfeed_party: str | None = _setting(parse_eic)
    estfeed_fresh_seconds: int = _setting(_count, 3600)
    estfeed_days: int = _setting(_days, 10_000)
    backfill_days: int = _setting(_number(int, 0, 36_500), 0)
    backfill_calls_per_second: float = _setting(_number(float, 0, 10**9), 5)
    mappings_dir: Path | None = _setting(readable_path)
    formats_dir: Path | None = _setting(readable_path)

    elhub_url: str | None = _setting(_url)
    elhub_gln: str | None = _setting(_gln)
    elhub_role: str = _setting(_one_of("DDQ", "DDK", "DDM", "AG"), "DDQ")
    elhub_hub_gln: str = _setting(_gln, "7080003824349")
    elhub_key: Path | None = _setting(readable_path)
    elhub_cert: Path | None = _setting(readable_path)
    elhub_hub_cert: Path | None = _setting(readable_path)
    elhub_digest: str = _setting(_one_of("SHA-1", "SHA-256"), "SHA-1")
    elhub_lookup_seconds: float = _setting(_seconds, 5)
    elhub_poll_seconds: float = _setting(_seconds, 0.2)
    elhub_visible: tuple[str, ...] = _setting(_timelines, TIMELINES)
    elhub_history_days: int = _setting(_number(int, 0, 36_500), 0)
    elhub_sync_points: int = _setting(_count, 1000)
    elhub_sync_rate: float = _setting(_number(float, 0.01, 1000), 5)
    adapter_key: str | None = _setting(str, secret=True)

    fis_url: str | None = _setting(_fis_url)
    fis_client_id: str | None = _setting(str)
    fis_key: Path | None = _setting(readable_path)
    fis_party: str | None = _setting(parse_fis_party)

    # The settings that were given, even if with their default value.
    _given: frozenset[str] = field(default=frozenset(), compare=False)

    def is_given(self, name: str) -> bool:
        return name in self._given or getattr(self, name) != getattr(_DEFAULTS, name)

    @property
    def fresh_for(self) -> timedelta:
        return timedelta(seconds=self.estfeed_fresh_seconds)

    @cached_property
    def secrets(self) -> list[str]:
        """The secret values that are long enough to be told from ordinary text."""
        values = (getattr(self, each.name) for each in fields(self) if not each.repr)
        return [value for value in values if isinstance(value, str) and len(value) >= 8]

    @classmethod
    def from_environment(cls) -> "Settings":
        """The environment wins over a `.env` file in the working directory."""
        return cls.parse(environment.variables())

    @classmethod
    def parse(cls, variables: Mapping[str, str | None]) -> "Settings":
        parsers = {each.name: each.metadata["parse"] for each in fields(cls) if each.metadata}
        values = {}
        faults = []
        for variable, text in variables.items():
            text = (text or "").strip()
            if not variable.startswith(_PREFIX) or not text:
                continue
            name = variable.removeprefix(_PREFIX).lower()
            if name in parsers:
                try:
                    values[name] = parsers[name](text)
                except ValueError as error:
                    faults.append(f"{variable} {error}")
            # Others use the prefix too (CGI, Kubernetes), so only a near miss is refused.
            elif similar := difflib.get_close_matches(name, parsers, n=1, cutoff=0.85):
                faults.append(f"{variable} is no setting; did you mean {_variable(similar[0])}?")
        settings = cls(**values, _given=frozenset(values))
        faults = faults or list(settings._of_other_markets()) or list(settings._missing())
        if faults:
            raise SetupError("\n".join(faults))
        return settings

    def _of_other_markets(self) -> Iterator[str]:
        """Name each setting that switches on something of a market that is left out."""
        for market, names in _SWITCHES.items():
            for name in names:
                if market not in self.markets and getattr(self, name):
                    yield f"{left_out_text(market, _variable(name))}; remove one of the two"

    def _missing(self) -> Iterator[str]:
        """Name each setting that is absent, though another that is given needs it."""
        if self.oidc_client_id or self.oidc_client_secret:
            names = ("oidc_issuer", "oidc_client_id", "oidc_client_secret")
            yield from self._needed("for single sign-on", *names)
        elif self.oidc_issuer or self.oidc_audience:
            reason = "for an outside issuer's tokens"
            yield from self._needed(reason, "oidc_issuer", "oidc_audience")
        if self.estfeed_url or self.estfeed_feed_url:
            suffixes = ("token_url", "client_id", "client_secret", "party")
            reason = f"with GATEWAY_ESTFEED_{'URL' if self.estfeed_url else 'FEED_URL'}"
            yield from self._needed(reason, *(f"estfeed_{suffix}" for suffix in suffixes))
        if self.backfill_days:
            yield from self._needed("with GATEWAY_BACKFILL_DAYS", "estfeed_url")
        if self.fis_url:
            yield from self._needed("with GATEWAY_FIS_URL", "fis_client_id", "fis_key", "fis_party")
        if self.elhub_url:
            yield from self._needed("with GATEWAY_ELHUB_URL", "elhub_gln")
            signing = "elhub_key", "elhub_cert", "elhub_hub_cert"
            if any(getattr(self, name) for name in signing):
                yield from self._needed("for signing", *signing)
            elif not is_loopback(self.elhub_url):
                yield from self._needed("unless Elhub is on loopback", *signing)

    def _needed(self, reason: str, *names: str) -> Iterator[str]:
        for name in names:
            if not getattr(self, name):
                yield f"{_variable(name)} is needed {reason}"


_DEFAULTS = Settings()


def _variable(name: str) -> str:
    return _PREFIX + name.upper()
