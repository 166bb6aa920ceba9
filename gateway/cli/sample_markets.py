"""The sample markets, loaded as they stand or moved in time."""

import re
from datetime import date, timedelta
from importlib.resources import files

from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.party import OPERATOR, Caller
from gateway.wiring import Gateway

# The markets are written around this day.
SAMPLE_DAY = date(2026, 7, 1)

CALLERS = {
    "BRP": Caller("OPEN_SUPPLIER", "38X-BIRCH------9"),
    "Its competitor": Caller("OPEN_SUPPLIER", "38X-PINE-------7"),
    "TSO": Caller("GRID_OPERATOR", "10X1001A1001A39W"),
    "Service provider": Caller("service_provider", "4"),
    "System operator": Caller("system_operator", "2"),
    "FIS operator": Caller("flexibility_information_system_operator", "1"),
    "Operator": Caller(OPERATOR),
}


def load_sample_markets(gateway: Gateway, shift: timedelta) -> None:
    def moved(found: re.Match[str]) -> str:
        return str(date.fromisoformat(found[0]) + shift)

    for register in gateway.catalogue.registers.values():
        file = files("gateway.samples") / register.market.name / f"{register.kind}.csv"
        text = re.sub(r"(?<=,)\d{4}-\d\d-\d\d\b", moved, file.read_text("utf-8"))
        gateway.load(register, Source(text.encode()), Format.CSV)
