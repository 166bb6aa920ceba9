"""Cuts a catalogue down to the markets that a gateway serves.

Routes, contracts and the reference page are all made from the catalogue, so they follow.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

from gateway.messages.catalogue import CONTRACTS, Catalogue
from gateway.messages.contracts.json_schema import named_types
from gateway.messages.declaring.tables import Table
from gateway.model.markets import MarketName

# It describes the simulators of both markets' hubs, which have a catalogue of their own.
_SIMULATORS_TABLE = "Mischief"


def only_markets(whole: Catalogue, names: Collection[str]) -> Catalogue:
    """Return the catalogue with only these markets, and with what belongs to no market."""
    if set(whole.markets) <= set(names):
        return whole

    def is_kept(table: Table) -> bool:
        if table.market:
            return table.market in names
        return table.name != _SIMULATORS_TABLE

    # A table of no market, such as an import's report, may have an attribute of one.
    tables = {name: _cut(each, is_kept) for name, each in whole.tables.items() if is_kept(each)}
    types = named_types(tables.values())
    messages = {
        name: replace(each, table=tables[each.table.name])
        for name, each in whole.messages.items()
        if is_kept(each.table)
    }
    served = replace(
        whole,
        tables={name: each for name, each in {**whole.tables, **tables}.items() if each in types},
        code_lists={name: each for name, each in whole.code_lists.items() if each in types},
        messages=messages,
        layouts={name: each for name, each in whole.layouts.items() if is_kept(each.table)},
        markets={name: each for name, each in whole.markets.items() if name in names},
        operations={
            name: each for name, each in whole.operations.items() if each.market.name in names
        },
        registers={
            kind: each for kind, each in whole.registers.items() if each.market.name in names
        },
        resources={
            name: each for name, each in whole.resources.items() if each.market.name in names
        },
        resource_operations=[
            each for each in whole.resource_operations if each.market.name in names
        ],
        cut_from=whole,
    )
    partners = {name: _served_part(each, served) for name, each in whole.partners.items()}
    in_use = {name: each for name, each in partners.items() if each.operations or each.imports}
    return replace(served, partners=in_use)


def _cut(table: Table, is_kept: Callable[[Table], bool]) -> Table:
    """Leave out the attributes whose type is a table that is not kept."""
    kept = [
        each for each in table.attributes if not isinstance(each.type, Table) or is_kept(each.type)
    ]
    return table if len(kept) == len(table.attributes) else replace(table, attributes=tuple(kept))


def _served_part(partner: Catalogue, served: Catalogue) -> Catalogue:
    """Cut a partner format down. Its operations are of one market, and its imports of any."""
    kinds = set(served.registers)
    if MarketName.ESTONIA in served.markets:
        kinds.add(CONTRACTS)
    imports = {kind: file for kind, file in partner.imports.items() if kind in kinds}
    if partner.markets.keys() <= served.markets.keys():
        return replace(partner, imports=imports)
    return Catalogue(
        tables={"DocumentHeaders": served.tables["DocumentHeaders"]},
        code_lists={},
        messages={},
        markets=served.markets,
        operations={},
        name=partner.name,
        description=partner.description,
        namespace=partner.namespace,
        ports={},
        imports=imports,
    )
