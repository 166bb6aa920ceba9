import sys
from contextlib import closing
from pathlib import Path

import click

from gateway.cli.common import configured_gateway
from gateway.replay.exchanges import read_scenarios
from gateway.replay.player import junit, play, summary
from gateway.replay.targets import RunningGateway, SampleMarkets

_existing = click.Path(exists=True, path_type=Path)


@click.command()
@click.argument("path", type=_existing)
@click.option("--url", help="Replay against this running gateway, not the sample markets.")
@click.option(
    "--credentials",
    type=_existing,
    help="With --url: its clients, one JSON object a line. Without it, clients are added"
    " to the configured database, and revoked afterwards.",
)
@click.option(
    "--junit",
    "report",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write JUnit XML to this file.",
)
def replay(path: Path, url: str | None, credentials: Path | None, report: Path | None) -> None:
    """Replay the exchanges in the file or folder PATH. Exits with 1 on any difference."""
    scenarios, results = read_scenarios(path), []
    gateway = configured_gateway() if url and not credentials else None
    target = RunningGateway(url, credentials, gateway) if url else SampleMarkets()
    with closing(target):
        for result in play(scenarios, target):
            click.echo(result)
            results.append(result)
    click.echo(summary(results))
    if report:
        report.write_bytes(junit(results))
    has_passed = not any(r.differences for r in results) and not all(r.skipped for r in results)
    sys.exit(0 if has_passed else 1)
