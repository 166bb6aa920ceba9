"""The balance area rule once more, a day at a time, with nothing taken from the gateway."""

from datetime import UTC, datetime, time, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

from tests.support.estonia import TSO


class NaiveMarket:
    """`rows` give their dates as bare dates. Whatever holds on the last of `days` stays so."""

    def __init__(self, rows, commodity, days):
        self.rows = [row for row in rows if row["commodityType"] == commodity]
        self.hour = 7 if commodity == "NATURAL_GAS" else 0
        self.days = days

    def start(self, day):
        local = datetime.combine(day, time(self.hour), ZoneInfo("Europe/Tallinn"))
        return local.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")

    def all_holding(self, day, kind, key, value):
        for row in self.rows:
            if (row["agreementType"], row.get(key)) == (kind, value) and (
                row["validFrom"] <= str(day) <= row.get("validTo", "9999")
            ):
                yield row

    def holding(self, *criteria):
        return next(self.all_holding(*criteria), None)

    def provider(self, day, customer, kind="PORTFOLIO_SUPPLIER"):
        row = self.holding(day, kind, "customerEic", customer)
        return row and row["serviceProviderEic"]

    def brp(self, day, party):
        if party in (TSO, None):
            return party
        provider = self.provider(day, party)
        return party if provider == TSO else self.brp(day, provider)

    def is_its_customers(self, supply, day):
        """The supplied customer has had the point on every day of the agreement so far."""
        since = [each for each in self.days if supply["validFrom"] <= str(each) and each <= day]
        grids = (self.holding(each, "GRID", "meterEic", supply["meterEic"]) for each in since)
        return all(grid["customerEic"] == supply["customerEic"] for grid in grids)

    def seen(self, day, meter, asker):
        """What the asker sees of the point on that day, or None."""
        regular = self.holding(day, "GRID", "meterEic", meter)
        grid = regular or self.holding(day, "BORDER_GRID", "meterEic", meter)
        if not grid:
            return None
        operator, customer = grid["serviceProviderEic"], grid["customerEic"]
        supplies = self.all_holding(day, "SUPPLY", "meterEic", meter)
        agreement = next((each for each in supplies if self.is_its_customers(each, day)), None)
        if not regular:
            supplier, basis = self.provider(day, customer) or TSO, "BORDER_SUPPLY"
        elif agreement:
            supplier, basis = agreement["serviceProviderEic"], "SUPPLY"
        else:
            supplier = self.provider(day, operator, "NAMED_SUPPLIER") or operator
            basis = "GENERAL_SERVICE"
        grid_brp = self.brp(day, operator)
        in_chain = self.brp(day, supplier if regular else customer) == asker
        if in_chain == (grid_brp == asker):
            return None
        providers = [(operator, "GRID_OPERATOR", grid["agreementType"])]
        if grid_brp:
            providers.append((grid_brp, "GRID_OPERATOR_BRP", "PORTFOLIO_SUPPLIER"))
        if in_chain:
            providers.append((supplier, "OPEN_SUPPLIER", basis))
            providers.append((asker, "OPEN_SUPPLIER_BRP", "PORTFOLIO_SUPPLIER"))
        kind = "REGULAR" if regular else "BORDER"
        return in_chain, kind, customer, providers, agreement if in_chain else None

    def items(self, asker):
        for meter in sorted({row["meterEic"] for row in self.rows if "meterEic" in row}):
            for seen, run in groupby(self.days, lambda day, m=meter: self.seen(day, m, asker)):
                if seen:
                    yield self.item(meter, seen, list(run))

    def item(self, meter, seen, days):
        in_chain, kind, customer, providers, _ = seen
        dates = {"dateStart": self.start(days[0])}
        if days[-1] != self.days[-1]:
            dates["dateEnd"] = self.start(days[-1] + timedelta(1))
        names = ("serviceProviderEic", "serviceProviderRole", "agreementType")
        return {
            "meterEic": meter,
            "meteringPointType": kind,
            "inSupplyChain": in_chain,
            **dates,
            "customers": [{"customerEic": customer, **dates}],
            "serviceProviders": [dict(zip(names, each, strict=True)) | dates for each in providers],
        }

    def members(self, items, day):
        """The item of each (point, inSupplyChain) that is in the area on the day."""
        return {
            (item["meterEic"], item["inSupplyChain"]): item
            for item in items
            if item["dateStart"] <= self.start(day) < item.get("dateEnd", "9999")
        }

    def changes(self, items, day):
        before, after = self.members(items, day - timedelta(1)), self.members(items, day)
        changes = [
            v | {"balanceStateAction": "REMOVED"} for k, v in before.items() if k not in after
        ]
        changes += [
            v | {"balanceStateAction": "ADDED"} for k, v in after.items() if k not in before
        ]
        return sorted(changes, key=lambda item: item["meterEic"])
