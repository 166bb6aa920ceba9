"""The console's menu: groups of pages, by the caller's role."""

from flask import current_app

from gateway.estonia.access import BRP_ROLE
from gateway.messages.catalogue import Catalogue
from gateway.model.party import OPERATOR, Caller

# By a group's name, each page's name in the menu.
Menu = dict[str, dict[str, str]]


def menu_of(catalogue: Catalogue, caller: Caller) -> Menu:
    """Return the caller's pages, but for those of a market that is left out."""
    groups = _own_groups(catalogue, caller)
    groups["Help"] = {"inspect": "Messages", "reference": "Reference"}
    views = current_app.view_functions
    return {
        group: {page: name for page, name in pages.items() if f"console.{page}" in views}
        for group, pages in groups.items()
    }


def _own_groups(catalogue: Catalogue, caller: Caller) -> Menu:
    if caller.role == OPERATOR:
        return {
            "Traffic": {"journal": "Journal", "hubs": "Hubs", "deliveries": "Deliveries"},
            "Work": {"alerts": "Alerts", "imports": "Imports"},
        }
    if caller.role.isupper():  # Estonia's roles are in capitals, and Norway's are not.
        points = {
            "overview": "Area",
            "changes": "Changes",
            "search": "Search",
            "revisions": "Revisions",
            "point": "Point",
        }
        settlement = {"energy": "Energy", "closings": "Closings", "reconcile": "Reconcile"}
        if caller.role == BRP_ROLE:
            settlement |= {"imports": "Imports", "alerts": "Alerts"}
        return {"Points": points, "Settlement": settlement}
    pages = {"accounting_point": "Point", "comments": "Comments", "notifications": "Notifications"}
    if caller.role in catalogue.whole.operation("lookup").roles:
        pages = {"lookup": "Lookup"} | pages
    return {"Flexibility": pages}
