"""`gateway doctor`: checks a set-up."""

import click

from gateway.doctor import examine
from gateway.doctor.findings import Verdict


@click.command()
def doctor() -> None:
    """Check the settings, the database, free space, certificates, the clock and each hub.

    It changes nothing and polls no queue. Exits with 1 if something must be changed.
    """
    has_failed = False
    for finding in examine():
        click.echo(finding)
        if finding.verdict is Verdict.FAIL:
            has_failed = True
    raise click.exceptions.Exit(1 if has_failed else 0)
