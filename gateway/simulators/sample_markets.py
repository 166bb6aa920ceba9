"""Loads the sample markets, centred on any day."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from importlib.resources import files
from pathlib import Path

from sqlalchemy import URL

from gateway.application import Gateway
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.calendar import Clock, system_clock, utc_text
from gateway.model.flexibility import OSLO
from gateway.model.party import OPERATOR, Caller
from gateway.settings import Settings
from gateway.store import facts
from gateway.wiring import open_gateway

# The markets are written around this day.
SAMPLE_DAY = date(2026, 7, 1)
SAMPLE_FORMATS = Path(str(files("gateway.samples") / "formats"))
_DAY_KEY = "sample_day"
# A date, or a midnight in Oslo, that is a whole cell of CSV or a whole element of XML.
_DATE = r"(?<=[,>])(?P<day>\d{4}-\d\d-\d\d)(?P<midnight>T00:00:00\+0[12]:00)?(?=[,<\n])"
# How the rows start that are left out of the first import.
_LATE_AGREEMENTS = ("SUPPLY,38ZEE-00000006-N,38X-SPARK", "SUPPLY,38ZEE-00000010-0,38X-BIRCH")

CALLERS = {
    "BRP": Caller("OPEN_SUPPLIER", "38X-BIRCH------9"),
    "Its competitor": Caller("OPEN_SUPPLIER", "38X-PINE-------7"),
    "TSO": Caller("GRID_OPERATOR", "10X1001A1001A39W"),
    "Service provider": Caller("service_provider", "4"),
    "System operator": Caller("system_operator", "2"),
    "FIS operator": Caller("flexibility_information_system_operator", "1"),
    "Operator": Caller(OPERATOR),
}


def sample_text(path: str, centre: date) -> str:
    """Read a sample file with its dates shifted. Midnights stay midnights across DST."""

    def shift(match: re.Match[str]) -> str:
        day = date.fromisoformat(match["day"]) + (centre - SAMPLE_DAY)
        return utc_text(OSLO.start_of(day)) if match["midnight"] else str(day)

    text = files("gateway.samples").joinpath(path).read_text("utf-8")
    return re.sub(_DATE, shift, text)


def gateway_in(
    folder: Path, variables: Mapping[str, str] | None = None, clock: Clock = system_clock
) -> Gateway:
    """Open a gateway with its database in the folder, using only the given settings."""
    database = URL.create("sqlite", database=str(folder / "gateway.db"))
    settings = replace(Settings.parse(variables or {}), database_url=database)
    return open_gateway(settings, clock, believes_jumps=True)


def load_samples(
    gateway: Gateway, day: date, before_late_agreements: Callable[[], None] = lambda: None
) -> None:
    """Load both markets, centred on the day. A few agreements come late, as a second revision."""
    lines = sample_text("estonia/agreement.csv", day).splitlines(keepends=True)
    in_time = "".join(line for line in lines if not line.startswith(_LATE_AGREEMENTS))
    gateway.load(gateway.catalogue.register("agreement"), Source(in_time.encode()), Format.CSV)
    before_late_agreements()
    for register in gateway.catalogue.registers.values():
        if register.part != "register":  # Values and reports have no sample file.
            continue
        text = sample_text(f"{register.market.name}/{register.kind}.csv", day)
        gateway.load(register, Source(text.encode()), Format.CSV)
    with gateway.register.writing() as connection:
        facts.put(connection, _DAY_KEY, str(day))


def sample_day_of(gateway: Gateway) -> date | None:
    """Return the day on which the gateway's sample markets are centred, if it has them."""
    with gateway.register.reading() as connection:
        day = facts.get(connection, _DAY_KEY)
    return date.fromisoformat(day) if day else None
