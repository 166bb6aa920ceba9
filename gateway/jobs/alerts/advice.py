"""Parts of the commands that an alert advises the operator to run."""

from gateway.model.balance import Area, Commodity


def area_arguments(area: Area) -> str:
    """Return the command-line arguments that name the area to `gateway balance`."""
    commodity = "" if area.commodity is Commodity.ELECTRICITY else " --commodity NATURAL_GAS"
    return f"--party {area.brp}{commodity}"
