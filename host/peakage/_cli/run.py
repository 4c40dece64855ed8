import inspect
from pathlib import Path
from typing import Annotated

import typer

import peakage
from peakage._cli.options import (
    BoardOption,
    CheckOption,
    DeadlineOption,
    ExperimentArgument,
    JsonOption,
    SetOption,
    ToleranceOption,
    Uf2Option,
    VerboseOption,
    arguments,
)
from peakage._cli.output import limited_console, show
from peakage._cli.summary import run_lines
from peakage._errors import InputError
from peakage._progress import report


def command(
    experiment: ExperimentArgument = None,
    settings: SetOption = None,
    deadline: DeadlineOption = None,
    on: Annotated[
        str | None,
        typer.Option(
            metavar="RUNTIME",
            help="emulator (default; virtual time), realtime, micropython or rp2040.",
        ),
    ] = None,
    port: Annotated[
        str | None,
        typer.Option("--port", metavar="PORT", help="A board's device or pyserial URL, or auto."),
    ] = None,
    board: BoardOption = None,
    uf2: Uf2Option = None,
    app: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Run and time your own sense() and transmit()."),
    ] = None,
    updates: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Peaks to measure. Default: 10,000 on the emulator, 120 on rp2040, else 200.",
        ),
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Stop after this long, as in 8h (virtual time on the emulator)."
        ),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(metavar="N", help="Seed of the random times and losses. Default: 0."),
    ] = None,
    brownouts: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Cut the power in this share of operations."),
    ] = None,
    power: Annotated[
        str | None,
        typer.Option(metavar="SWITCH", help="Really turn the board off and on: rts, dtr or ppk2."),
    ] = None,
    power_on: Annotated[
        str | None, typer.Option(metavar="COMMAND", help="Your own command to turn the board on.")
    ] = None,
    power_off: Annotated[
        str | None, typer.Option(metavar="COMMAND", help="Your own command to turn it off.")
    ] = None,
    volts: Annotated[
        str | None, typer.Option(metavar="V", help="What a PPK2 supplies. Default: 3.3V.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to keep the run. Default: a new folder in runs/."),
    ] = None,
    resume: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Continue the run in this directory.")
    ] = None,
    wait: Annotated[
        str, typer.Option(metavar="TIME", help="How long to wait for a lost port or a silent node.")
    ] = "30s",
    tolerance: ToleranceOption = None,
    check: CheckOption = False,
    verbose: VerboseOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure the age of the data on the firmware, predict it, and compare the two."""
    given = arguments(locals() | {"resume": None})
    if resume is None:
        result = peakage.run(**given, progress=report, console=limited_console("node"))
    else:
        _refuse_changes(given)
        result = peakage.resume(resume, **given, progress=report, console=limited_console("node"))
    show(result, run_lines(result, verbose=verbose), as_json=as_json)
    if check and result["verdict"] != "agrees":
        raise typer.Exit(1)


def _refuse_changes(given: dict[str, object]) -> None:
    for name in given:
        if name not in inspect.signature(peakage.resume).parameters:
            option = {"experiment": "an experiment", "overrides": "--set"}.get(name, f"--{name}")
            raise InputError(f"--resume carries a run on as it began, so it cannot take {option}")
