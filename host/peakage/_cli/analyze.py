from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

import peakage
from peakage._cli.field_summary import show_field
from peakage._cli.options import (
    BoardOption,
    CheckOption,
    FieldToleranceOption,
    JsonOption,
    SetOption,
    arguments,
)
from peakage._cli.output import show, table

if TYPE_CHECKING:
    from peakage._analysis.deliveries import SourceAges
    from peakage._commands.analyze import AnalyzeResult
    from peakage._field.results import FieldResult

_HEADINGS = ("Source", "Peaks", "Peak AoI", "95% interval", "Mean AoI", "p99", "Dupl.", "Stale")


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
        str | None, typer.Option(metavar="COLUMN", help="Ages on reception, in place of one time.")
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
    deadline: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Also give the share of time above this age, as in 2s."),
    ] = None,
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
        typer.Option(metavar="FILE", help="The page of --against. Default: LOG-report.html, here."),
    ] = None,
    check: CheckOption = False,
    as_json: JsonOption = False,
) -> None:
    """Give the AoI of any log of generation and reception times."""
    result = peakage.analyze(**arguments(locals()))
    if against:
        show_field(cast("FieldResult", result), _summary(result), as_json=as_json, check=check)
    elif check:
        raise peakage.InputError("--check needs --against EXPERIMENT")
    else:
        show(result, _summary(result), as_json=as_json)


def _summary(result: "AnalyzeResult") -> Iterator[str]:
    sources = result["sources"]
    late = [f"Over {result['deadline_s']:g} s"] if "deadline_s" in result else []
    rows = [[*_HEADINGS, *late], *(_row(name, ages) for name, ages in sources.items())]
    yield from table(rows, "<".ljust(len(rows[0]), ">"))
    yield ""
    yield "Ages are in seconds. A peak is the age of the newest data just before fresher data"
    yield "arrives. Peak AoI is the mean peak, and 99% of peaks are at most p99."
    if estimated := sum(ages["estimated_ages"] for ages in sources.values()):
        yield f"~ marks estimates: {estimated:,} ages come from a node with no clock while off."
        yield "  Estimates hide the real spread: the interval and p99 may be too small."
    if left_out := sum(ages.get("peaks_left_out", 0) for ages in sources.values()):
        yield f"Peaks left out, because the listening broke off in them: {left_out:,}"
    if any(ages["peak_aoi_ci95_s"] is None for ages in sources.values()):
        yield "- marks too few peaks: a figure needs 1, and an interval 20."
    used = (f"{role} = {header!r}" for role, header in result["columns"].items())
    yield f"Columns: {', '.join(used)}"


def _row(name: str, ages: "SourceAges") -> list[str]:
    mark = "~" if ages["estimated_ages"] else ""

    def shown(value: float | None, form: str = "#.5g") -> str:
        return "-" if value is None else f"{mark}{value:{form}}".removesuffix(".")

    interval, percentiles = ages["peak_aoi_ci95_s"], ages["peak_percentiles_s"]
    return [
        name if name.isprintable() else repr(name),
        f"{ages['updates']:,}",
        shown(ages["peak_aoi_s"]),
        " to ".join(shown(end, "#.4g") for end in interval) if interval else "-",
        shown(ages["mean_aoi_s"]),
        shown(percentiles["p99"] if percentiles else None),
        f"{ages['duplicates']:,}",
        f"{ages['stale']:,}",
        *([shown(ages["share_above_deadline"], ".2%")] if "share_above_deadline" in ages else []),
    ]
