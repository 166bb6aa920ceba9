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
        has_failed |= finding.verdict is Verdict.FAIL
    raise click.exceptions.Exit(has_failed)
