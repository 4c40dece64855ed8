from pathlib import Path

import typer

import peakage
from peakage._cli import options
from peakage._cli.listen import show_field
from peakage._cli.options import arguments, option
from peakage._progress import step


def command(
    log: Path = typer.Argument(metavar="LOG", help="A CSV, TSV or JSON file; may be gzip."),
    generated: str | None = option(
        "--generated COLUMN", "Generation times: a name, or a number from 1."
    ),
    received: str | None = option("--received COLUMN", "Reception times."),
    age: str | None = option("--age COLUMN", "Ages on reception; or one for all, as 0s."),
    source: str | None = option("--source COLUMN", 'Who sent each row; "" for one source.'),
    unit: str | None = option("--unit UNIT", "Unit of times whose header gives none, as ms."),
    deadline: str | None = options.FIELD_DEADLINE,
    meet: str | None = options.FIELD_MEET,
    skip_lines: str | None = option(
        "--skip-lines LINES", "Leave out the first so many, or ranges: 5-7,900-"
    ),
    decimal: str | None = option("--decimal MARK", 'The decimal mark, "." or ",".'),
    time_format: str | None = option(
        "--time-format FORMAT", 'The form of dates, as in "%d/%m/%Y %H:%M".'
    ),
    time_zone: str | None = option(
        "--time-zone ZONE", "Of dates that state none: UTC, +02:00, Europe/Paris."
    ),
    against: Path | None = option(
        "--against EXPERIMENT", "Compare each source with this one's prediction."
    ),
    settings: list[str] | None = options.SET,
    board: str | None = options.BOARD,
    tolerance: str | None = options.FIELD_TOLERANCE,
    out: Path | None = option("--out FILE", "Write a page. With --against: LOG-report.html."),
    check: bool = options.FIELD_CHECK,
    as_json: bool = options.JSON,
) -> None:
    """Give the AoI of any log of generation and reception times."""
    given = arguments(locals())
    if check and not (against or meet):
        raise peakage.InputError("--check needs --meet SHARE, or --against EXPERIMENT")
    with step("Analysing"):
        result = peakage.analyze(**given)
    show_field(result, compared=bool(against), as_json=as_json, check=check)
