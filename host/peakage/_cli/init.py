from pathlib import Path

import typer

import peakage
from peakage._wording import command_line


def command(
    file: Path = typer.Argument(Path("experiment.toml"), metavar="[FILE]", help="A new file."),
) -> None:
    """Write a commented experiment file to start from."""
    written = peakage.init(file)["file"]
    print(f"Wrote {written}. Edit it, then: peakage run {command_line([written])}")
