import sys
from collections.abc import Iterator
from pathlib import Path

import typer

import peakage
from peakage._cli import options
from peakage._cli.options import arguments, option
from peakage._cli.output import show, wrapped
from peakage._present.view import Result
from peakage._wording import command_line


def command(
    experiment: Path | None = options.EXPERIMENT,
    port: str | None = options.REPL_PORT,
    board: str | None = options.ATTACHED_BOARD,
    out: Path | None = option("--out FILE", "Write a new board file, with what was measured."),
    power: str | None = option(
        "--power ppk2", "Supply the board from a PPK2, and measure what it draws."
    ),
    volts: str | None = options.VOLTS,
    app: Path | None = option("--app FILE", "With a PPK2, measure your sense() and transmit()."),
    settings: list[str] | None = options.SET,
    as_json: bool = options.JSON,
) -> None:
    """Check a board and its port, and measure its timings or, with a PPK2, its currents."""
    result = peakage.doctor(**arguments(locals()), progress=_show_progress)
    show(result, _summary(result), as_json)
    if not result["ok"]:
        raise typer.Exit(1)


def _show_progress(check: str) -> None:
    if sys.stderr.isatty():
        print(f"Checking: {check:<20}", end="\r", file=sys.stderr)


def _summary(result: Result) -> Iterator[str]:
    for finding in result["findings"]:
        status = finding["status"].upper() if finding["status"] == "problem" else finding["status"]
        label = f"{status:<9}{finding['check']:<14}"
        for line in finding["text"].splitlines():
            yield wrapped(label, line)
            label = " " * len(label)
    problems = sum(finding["status"] == "problem" for finding in result["findings"])
    yield f"\n{problems or 'No'} problem{'' if problems == 1 else 's'} found."
    if out := result["out"]:
        yield f"Wrote {out}. Give --board {command_line([out])} to predict, run and flash."
