"""Parts of the commands that an alert advises the operator to run."""

from datetime import date

from gateway.model.balance import Area, Commodity


def area_arguments(area: Area) -> str:
    """Return the command-line arguments that name the area to `gateway balance`."""
    return f"--party {area.brp}{_commodity_argument(area.commodity)}"


def backfill_command(commodity: Commodity, first_day: date, last_day: date) -> str:
    return f"gateway backfill --from {first_day} --to {last_day}{_commodity_argument(commodity)}"


def _commodity_argument(commodity: Commodity) -> str:
    return "" if commodity is Commodity.ELECTRICITY else " --commodity NATURAL_GAS"
