"""The markets that a gateway can serve."""

from enum import StrEnum, auto


class MarketName(StrEnum):
    """As in `GATEWAY_MARKETS`, and as the market's folder in `schemas/` is named."""

    ESTONIA = auto()
    NORWAY = auto()


def left_out_text(market: str, subject: str) -> str:
    """Say that something cannot be had, since its market is not served."""
    return f"{subject} is for {market.title()}, which GATEWAY_MARKETS leaves out"
