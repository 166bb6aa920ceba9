"""`gateway replay`: replays exchanges, and compares the replies."""

import sys
from contextlib import closing
from pathlib import Path

import click

from gateway.cli.output import junit_option, print_results
from gateway.replay.exchanges import exchange_files
from gateway.replay.player import play
from gateway.replay.targets import target_of

_EXISTING_PATH = click.Path(exists=True, path_type=Path)


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=_EXISTING_PATH)
@click.option("--url", help="Replay against this server, not the sample markets.")
@click.option(
    "--credentials",
    type=_EXISTING_PATH,
    help="With --url: a gateway's clients, one JSON object a line. Without it, those that the"
    " exchanges name are added to the configured database, and revoked afterwards.",
)
@junit_option
def replay(
    paths: tuple[Path, ...], url: str | None, credentials: Path | None, report: Path | None
) -> None:
    """Replay the exchanges in each file or folder. Exits with 1 on any difference or error."""
    files = [file for path in paths for file in exchange_files(path)]
    with closing(target_of(url, credentials)) as target:
        results = play(files, target)
        status = print_results(results, suite="gateway replay", report=report)
        sys.exit(status)
