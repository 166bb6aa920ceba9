"""Parts of the commands that an alert advises."""

from gateway.model.balance import Area, Commodity


def area_options(area: Area) -> str:
    """The options that name the area to `gateway balance`."""
    commodity = "" if area.commodity is Commodity.ELECTRICITY else " --commodity NATURAL_GAS"
    return f"--party {area.brp}{commodity}"
