import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import peakage
from peakage._cli.common import ExperimentArgument, JsonOption, SetOption, overrides, print_json

if TYPE_CHECKING:
    from peakage._commands.flash import FlashResult


def command(
    experiment: ExperimentArgument = None,
    board: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A board, or a board file. Default: ask the board."),
    ] = None,
    port: Annotated[
        str | None,
        typer.Option("--port", help="The board's console. Default: the one USB serial port."),
    ] = None,
    app: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your sense() and transmit(payload), for the field."),
    ] = None,
    source: Annotated[
        bool, typer.Option("--source", help="Install .py files, which boot more slowly.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the plan, and touch nothing.")
    ] = False,
    export: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the files there, to copy by hand.")
    ] = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Install the firmware and its settings on a board that has MicroPython."""
    result = peakage.flash(
        experiment,
        overrides=overrides(assignments),
        board=board,
        port=port,
        app=app,
        source=source,
        dry_run=dry_run,
        export=export,
        progress=lambda step: print(step, file=sys.stderr),
    )
    if as_json:
        print_json(result)
    elif "port" in result:
        _show_flashed(result, experiment)
    elif "exported" in result:
        print(f"Wrote the {_node(result)} to {result['exported']}:\n{_listing(result)}")
        hiding = " or app.py" if "app.mpy" in result["files"] else ""
        print(
            "Nothing is backed up this way, so save the board's own files first.\n"
            f"Delete any peakage_node folder{hiding} there, as MicroPython would prefer it.\n"
            "Then copy these to the top of the board's filesystem, main.py last, and reset it."
        )
    else:
        _show_plan(result, port)


def _node(result: "FlashResult") -> str:
    return f"{result['mode']} node for {result['board']}"


def _listing(result: "FlashResult") -> str:
    return "\n".join(f"  {path:<32}{size:>8,} bytes" for path, size in result["files"].items())


def _show_plan(result: "FlashResult", port: str | None) -> None:
    print(
        f"Would install the {_node(result)} on {port or 'the one USB serial port'}:\n"
        f"{_listing(result)}\n"
        "It would stop the board's program, check the board and its MicroPython, copy and verify\n"
        "the files, keep a main.py or an app of yours as NAME.bak, reset, and wait for the node."
    )


def _show_flashed(result: "FlashResult", experiment: Path | None) -> None:
    form = "bytecode" if result["compiled"] else "source"
    print(f"Installed the {_node(result)} on MicroPython {result['micropython']}, as {form}.")
    if result["mode"] == "field":
        print("It calls your app at each recharge, and needs no host.")
    elif result["answered"]:
        words = [*([str(experiment)] if experiment else []), "--port", result["port"]]
        print(f"It answers. Measure with: peakage run {shlex.join(words)}")
