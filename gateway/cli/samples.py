"""`gateway samples`: copies the installed samples into a folder."""

import shutil
from importlib.resources import files
from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def samples(folder: Path) -> None:
    """Copy the sample markets, messages, exchanges and formats into a new or empty FOLDER."""
    if folder.is_dir() and any(folder.iterdir()):
        raise click.ClickException(f"{folder} is not empty, and nothing in it is overwritten")
    samples_folder = str(files("gateway.samples"))
    python_files = shutil.ignore_patterns("__*")
    shutil.copytree(samples_folder, folder, ignore=python_files, dirs_exist_ok=True)
    click.echo(f"Copied the samples to {folder}. Try: gateway replay {folder}")
