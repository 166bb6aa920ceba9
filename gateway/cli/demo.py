"""`gateway demo`: the sample markets, served from a throw-away database."""

import click

from gateway.cli.ports import port_option


@click.command()
@port_option(8000)
def demo(port: int) -> None:
    """Serve the sample markets, and print requests to try. Nothing is kept."""
    click.echo("# Starting the demo. Its markets take a few seconds to load.")
    from gateway.cli.demo_serving import serve_demo  # Only now, since this takes a second or two.

    serve_demo(port)
