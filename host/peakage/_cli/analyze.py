from pathlib import Path
from typing import Annotated

import typer

import peakage
from peakage._cli.field_summary import (
    CheckOption,
    DeadlineOption,
    MeetOption,
    show_field,
)
from peakage._cli.options import (
    BoardOption,
    FieldToleranceOption,
    JsonOption,
    SetOption,
    arguments,
)
from peakage._progress import step


def command(
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="A CSV, TSV or JSON file; may be gzip.")
    ],
    generated: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Generation times: a name, or a number from 1."),
    ] = None,
    received: Annotated[str | None, typer.Option(metavar="COLUMN", help="Reception times.")] = None,
    age: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Ages on reception; or one for all, as 0s.")
    ] = None,
    source: Annotated[
        str | None, typer.Option(metavar="COLUMN", help='Who sent each row; "" for one source.')
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(
            "--unit", metavar="UNIT", help="Unit of times whose header gives none: s, ms..."
        ),
    ] = None,
    deadline: DeadlineOption = None,
    meet: MeetOption = None,
    skip_lines: Annotated[
        str | None,
        typer.Option(metavar="LINES", help="Leave out the first so many, or ranges: 5-7,900-"),
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help='The decimal mark, "." or ",".')
    ] = None,
    time_format: Annotated[
        str | None,
        typer.Option(metavar="FORMAT", help='The form of dates, as in "%d/%m/%Y %H:%M".'),
    ] = None,
    time_zone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Of dates that state none: UTC, +02:00, Europe/Paris."),
    ] = None,
    against: Annotated[
        Path | None,
        typer.Option(metavar="EXPERIMENT", help="Compare each source with this one's prediction."),
    ] = None,
    settings: SetOption = None,
    board: BoardOption = None,
    tolerance: FieldToleranceOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a page. With --against: LOG-report.html."),
    ] = None,
    check: CheckOption = False,
    as_json: JsonOption = False,
) -> None:
    """Give the AoI of any log of generation and reception times."""
    given = arguments(locals())
    if check and not (against or meet):
        raise peakage.InputError("--check needs --meet SHARE, or --against EXPERIMENT")
    with step("Analysing"):
        result = peakage.analyze(**given)
    show_field(result, compared=bool(against), as_json=as_json, check=check)
