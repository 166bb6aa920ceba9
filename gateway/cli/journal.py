"""`gateway journal`: lists, shows, exports and prunes the journal's entries."""

import json
from datetime import timedelta
from pathlib import Path
from typing import Any

import click

from gateway.application import Gateway
from gateway.cli.common import configured_gateway, option_group
from gateway.cli.output import warn
from gateway.model.calendar import utc_text
from gateway.model.problem import Cause, Refusal, printable
from gateway.model.traffic import JournalEntry
from gateway.replay.exchange_yaml import dump
from gateway.replay.export import scenario_of
from gateway.settings import Settings
from gateway.store.engine import files
from gateway.store.journal import JournalFilter, parse_moment, parse_status
from gateway.store.party_names import PartyNames

_JSON_FIELDS = (
    "trace_id",
    "at",
    "role",
    "party",
    "method",
    "route",
    "status",
    "seconds",
    "failure",
    "person",
)


@click.group()
def journal() -> None:
    """The record of every message in and out."""


_filter_options = option_group(
    click.option("--party", metavar="ID", help="An EIC, a GLN, a Norwegian party's id, or a name."),
    click.option("--route", help="Any part of a route, such as `lookup`."),
    click.option("--status", type=parse_status, metavar="STATUS", help="Such as 403, or 4xx."),
    click.option(
        "--since", type=parse_moment, metavar="TIME", help="In UTC, unless it has an offset."
    ),
    click.option("--until", type=parse_moment, metavar="TIME", help="Before this instant or date."),
)


def _selection(gateway: Gateway, filters: dict[str, Any]) -> JournalFilter:
    selection = JournalFilter(**filters)
    if not selection.party:  # Then the register need not be readable.
        return selection
    return PartyNames(gateway.register, gateway.clients).widen(selection)


@journal.command("list")
@_filter_options
@click.option(
    "--limit",
    type=click.IntRange(1, 10**9),
    default=100,
    show_default=True,
    help="The newest so many.",
)
@click.option("--json", "as_json", is_flag=True, help="One JSON object a line.")
def list_entries(limit: int, as_json: bool, **filters: Any) -> None:
    """List requests and deliveries, oldest first."""
    gateway = configured_gateway()
    for entry in gateway.journal.find(_selection(gateway, filters), limit):
        if as_json:
            output = {name: getattr(entry, name) for name in _JSON_FIELDS}
            click.echo(json.dumps(output, default=utc_text))
        else:
            click.echo(_summary(entry))


def _summary(entry: JournalEntry) -> str:
    duration = "" if entry.seconds is None else f"{entry.seconds * 1000:.0f} ms"
    person = f"  by {entry.person}" if entry.person else ""
    who = entry.party or entry.hub or entry.role or "-"
    return (
        f"{entry.at:%Y-%m-%dT%H:%M:%SZ}  {entry.trace_id}  {entry.status or '---'} {duration:>9}"
        f"  {who:<16}  {entry.method} {entry.route}{person}"
    )


@journal.command()
@click.argument("trace_id")
def show(trace_id: str) -> None:
    """Show a request and its reply, with the hub calls that it caused."""
    for entry in configured_gateway().journal.trace(trace_id):
        text = (
            f"== {_summary(entry)}\n> {entry.method} {entry.target}\n{entry.request}\n\n"
            f"< {entry.status or entry.failure}\n{entry.reply}\n{entry.failure or ''}"
        )
        # Escape control characters, so that a sender cannot drive the operator's terminal.
        click.echo("\n".join(printable(line, most=len(line)) for line in text.split("\n")))


@journal.command()
@_filter_options
@click.option(
    "--trace", "trace_ids", multiple=True, metavar="ID", help="Only this trace; may be repeated."
)
@click.argument("target", type=click.Path(path_type=Path, allow_dash=True), default="-")
def export(target: Path, **filters: Any) -> None:
    """Write requests as exchanges for `gateway replay`.

    TARGET is a .yaml file, or a folder in which to write journal.yaml. By default they go to
    standard output.
    """
    gateway = configured_gateway()
    entries = gateway.journal.find(_selection(gateway, filters), bodies=True)
    scenario = scenario_of(gateway, entries, lambda warning: warn([warning]))
    if not scenario["exchanges"]:
        raise Refusal(Cause.NOT_FOUND, "No request in the journal matches")
    if str(target) == "-":
        click.echo(dump(scenario), nl=False)
        return
    file = target if target.suffix in (".yaml", ".yml") else target / "journal.yaml"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(dump(scenario), "utf-8")
    click.echo(f"{len(scenario['exchanges'])} exchanges written to {file}", err=True)


@journal.command()
@click.option(
    "--days", type=click.IntRange(0, 36_500), help="Keep this many, not GATEWAY_JOURNAL_DAYS."
)
def prune(days: int | None) -> None:
    """Delete old entries now. A running gateway also does so by itself."""
    # On a full disk, even deleting needs the space that is kept in reserve.
    with files.reserve_released(Settings.from_environment().database_url):
        store = configured_gateway().journal
        kept_for = store.kept_for if days is None else timedelta(days=days)
        count = store.prune(kept_for)
    click.echo(f"{count} entries deleted")
