"""`gateway formats`: starts a partner format, and checks a folder of them."""

from importlib.resources import files
from pathlib import Path

import click

from gateway.application import Gateway
from gateway.cli.output import warn
from gateway.environment import formats_dir
from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.yaml_nodes import Mistakes
from gateway.messages.loader import built_in_catalogue
from gateway.partners.loader import check_name, with_formats
from gateway.partners.routes import check_path
from gateway.replay.format_trial import sample_gateway, try_format


@click.group()
def formats() -> None:
    """Work with partner formats."""


@formats.command()
@click.argument("folder", required=False, type=click.Path(exists=True, path_type=Path))
def check(folder: Path | None) -> None:
    """List every mistake in FOLDER, or in GATEWAY_FORMATS_DIR, with its file and line. Then answer
    each operation's example from the sample market.

    A misspelt name in a stylesheet's path is valid XSLT, and is not found.

    Exits with 0 if there is no mistake, 1 if there are some, and 2 on a wrong call.
    """
    folder = folder or formats_dir()
    if not folder:
        raise click.UsageError("Name a folder, or set GATEWAY_FORMATS_DIR")
    try:
        if not with_formats(folder).partners:
            raise click.ClickException(f"{folder} holds no format")
    except Mistakes as mistakes:
        click.echo(mistakes)
        raise click.exceptions.Exit(1) from mistakes
    mistake_count = 0
    with sample_gateway(folder) as gateway:
        for name, partner in gateway.catalogue.partners.items():
            mistake_count += _print_trial(gateway, name, partner)
    raise click.exceptions.Exit(1 if mistake_count else 0)


def _print_trial(gateway: Gateway, name: str, partner: Catalogue) -> int:
    """Print what a format offers, and how its examples fare. Return the number of mistakes."""
    imports = [f"imports {kind}" for kind in partner.imports]
    offers = [*sorted(partner.paths), *imports]
    click.echo(f"{name}: {', '.join(offers)}")
    mistake_count = 0
    distinct_outcomes = dict.fromkeys(try_format(gateway, partner))
    for subject, words, is_mistake, is_warning in distinct_outcomes:
        if is_mistake:
            click.echo(f"Mistake: {name}: {subject}: {words}")
            mistake_count += 1
        elif is_warning:
            warn([f"{name}: {subject}: {words}"])
        else:
            click.echo(f"{name}: {subject}: {words}", err=True)
    return mistake_count


@formats.command()
@click.argument("name")
@click.argument("folder", required=False, type=click.Path(file_okay=False, path_type=Path))
def new(name: str, folder: Path | None) -> None:
    """Start the format NAME, with stylesheets that work, in FOLDER.

    FOLDER is GATEWAY_FORMATS_DIR by default, or else ./formats.
    """
    try:
        check_name(name)
        check_path(f"/{name}/points", built_in_catalogue(), {})
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    folder = folder or formats_dir() or Path("formats")
    target = folder / name
    if target.exists():
        raise click.ClickException(f"{target} already exists")
    target.mkdir(parents=True)
    for file in files("gateway.partners").joinpath("starter").iterdir():
        text = file.read_text("utf-8").replace("NAME", name)
        (target / file.name).write_text(text, "utf-8")
    click.echo(f"Wrote {target}. Try it with: gateway formats check {folder}")
