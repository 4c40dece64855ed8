import sys
from functools import partial
from pathlib import Path

import peakage
from peakage._cli import options
from peakage._cli.options import arguments, option
from peakage._cli.output import show
from peakage._present.views.flash import flash_view


def command(
    experiment: Path | None = options.EXPERIMENT,
    board: str | None = options.ATTACHED_BOARD,
    port: str | None = options.REPL_PORT,
    app: Path | None = option("--app FILE", "For the field: your sense() and transmit(payload)."),
    source: bool = option("--source", "Install .py files, which boot more slowly."),
    disable_boot: bool = option("--disable-boot", "Rename the board's boot.py to boot.py.bak."),
    dry_run: bool = option("--dry-run", "Show the plan, and touch nothing."),
    export: Path | None = option("--export DIR", "Write the files there, to copy by hand."),
    settings: list[str] | None = options.SET,
    verbose: bool = options.VERBOSE,
    as_json: bool = options.JSON,
) -> None:
    """Install the firmware and its settings on a board that has MicroPython."""
    result = peakage.flash(**arguments(locals()), progress=partial(print, file=sys.stderr))
    show(result, flash_view(result, experiment, port), as_json, verbose)
