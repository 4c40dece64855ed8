import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import peakage
from peakage._cli.field_summary import show_field
from peakage._cli.options import (
    BoardOption,
    CheckOption,
    ExperimentArgument,
    FieldToleranceOption,
    JsonOption,
    SetOption,
    arguments,
)
from peakage._cli.output import limited_console, seconds, table

if TYPE_CHECKING:
    from peakage._field.listener import Heard

_MOST_SHOWN = 20  # sources
_LONGEST_PAUSE_S = 600.0


def command(
    port: Annotated[
        str, typer.Option("--port", metavar="PORT", help="The receiver's device or URL, or auto.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to keep the log. One there is added to.")
    ],
    experiment: ExperimentArgument = None,
    settings: SetOption = None,
    board: BoardOption = None,
    baud: Annotated[int, typer.Option(metavar="N", help="The receiver's baud rate.")] = 115200,
    duration: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Stop after this long, as in 3d. Default: at Ctrl-C."),
    ] = None,
    tolerance: FieldToleranceOption = None,
    check: CheckOption = False,
    as_json: JsonOption = False,
) -> None:
    """Log what a receiver hears from nodes in the field, and compare it with the prediction."""
    given = arguments(locals())
    with _live_table() as progress:
        result = peakage.listen(**given, progress=progress, console=limited_console("receiver"))
    show_field(result, (), as_json=as_json, check=check)


def _so_far(sources: dict[str, "Heard"]) -> str:
    if not sources:
        return "Listening; no payload yet. Ctrl-C stops it."
    rows = [
        (name, f"{each['updates']:,}", seconds(each["peak_aoi_s"]), seconds(each["age_s"]))
        for name, each in list(sources.items())[:_MOST_SHOWN]
    ]
    more = [f"and {len(sources) - len(rows):,} more"] * (len(sources) > len(rows))
    return "\n".join([*table([("Source", "Peaks", "Peak AoI", "Age now"), *rows], "<>>>"), *more])


@contextmanager
def _live_table() -> Iterator[Callable[[dict[str, "Heard"]], None]]:
    """Redrawn in place on a terminal. Elsewhere it is printed, less and less often."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    console = Console(stderr=True)
    if console.is_terminal:
        with Live(console=console, transient=True, auto_refresh=False) as live:
            yield lambda sources: live.update(Text(_so_far(sources)), refresh=True)
        return
    due_s, pause_s = 0.0, 1.0

    def tell(sources: dict[str, "Heard"]) -> None:
        nonlocal due_s, pause_s
        if (now_s := time.monotonic()) >= due_s:
            due_s, pause_s = now_s + pause_s, min(2 * pause_s, _LONGEST_PAUSE_S)
            print(_so_far(sources), file=sys.stderr, flush=True)

    yield tell
