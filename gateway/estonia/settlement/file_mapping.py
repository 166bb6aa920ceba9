"""The replaceable names of the columns and sheets in the files that `reconcile` reads."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gateway.estonia.estfeed.mapping import hub_mapping
from gateway.messages.catalogue import Catalogue, Layout
from gateway.messages.files.rows import normalise

MAPPING_FILE = "estfeed-metering.yaml"


class FileMapping(NamedTuple):
    contracts: Layout
    report: Layout
    # The report's sheets, by normalised name: True for subtracted points, False for added ones.
    is_subtracted_by_sheet: dict[str, bool]
    # The normalised names of other reports' sheets that have the same columns.
    other_sheets: tuple[str, ...]


def file_mapping(catalogue: Catalogue, folder: Path | None) -> FileMapping:
    """Read the operator's mapping in `folder`. The built-in one fills in what it leaves out."""
    built_in = hub_mapping(None, MAPPING_FILE).spec
    with hub_mapping(folder, MAPPING_FILE).reporting_errors() as custom:

        def section(name: str) -> dict[str, tuple[str, ...]]:
            merged = built_in[name] | custom.get(name, {})
            return {key: _as_texts(value) for key, value in merged.items()}

        sheets = section("report_sheets")
        report_headers = section("report_headers")
        unread_columns = report_headers.pop("not_compared")
        added = {normalise(name): False for name in sheets["added"]}
        subtracted = {normalise(name): True for name in sheets["subtracted"]}
        report = _with_headers(catalogue.layouts["BalanceReportRow"], report_headers)
        return FileMapping(
            contracts=_with_headers(catalogue.layouts["OwnContract"], section("contract_headers")),
            report=replace(report, unread_columns=unread_columns),
            is_subtracted_by_sheet=added | subtracted,
            other_sheets=tuple(map(normalise, sheets["not_compared"])),
        )


def _with_headers(layout: Layout, headers: dict[str, tuple[str, ...]]) -> Layout:
    """Return the layout with these as the other names of its attributes."""
    attributes = dict(layout.table.by_name)
    for name, other_names in headers.items():
        attributes[name] = replace(attributes[name], also=other_names)
    table = replace(layout.table, attributes=tuple(attributes.values()))
    return replace(layout, table=table)


def _as_texts(value: Any) -> tuple[str, ...]:
    """Read a value of the mapping that is one text, or a list of them."""
    return (value,) if isinstance(value, str) else tuple(map(str, value))
