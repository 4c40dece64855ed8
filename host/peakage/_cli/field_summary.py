"""A log against its prediction, in words, for `listen` and `analyze --against`."""

import textwrap
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import typer

from peakage._cli.output import METHODS, policy_in_words, seconds, show, table
from peakage._wording import percent, printable

if TYPE_CHECKING:
    from peakage._field.comparison import ComparedSource
    from peakage._field.results import FieldResult

_HEADINGS = ("Source", "Peaks", "Peak AoI", "95% interval", "vs predicted", "Mean AoI", "Verdict")


def show_field(result: "FieldResult", above: Iterable[str], *, as_json: bool, check: bool) -> None:
    """Print the lines `above`, then the comparison. With `check`, exit unless all sources agree."""
    lines = [*above]
    show(result, [*lines, *[""] * bool(lines), *_lines(result)], as_json=as_json)
    if check and any(source["verdict"] != "agrees" for source in result["sources"].values()):
        raise typer.Exit(1)


def _lines(result: "FieldResult") -> Iterator[str]:
    sources = result["sources"]
    yield from table([_HEADINGS, *(_row(*source) for source in sources.items())], "<>>>>><")
    yield ""
    for label, text in _findings(result):
        yield textwrap.fill(text, 100, initial_indent=f"{label:<12}", subsequent_indent=" " * 12)
    yield f"Log         {result['log']}"
    yield f"Report      {result['page']}"


def _row(name: str, source: "ComparedSource") -> tuple[str | None, ...]:
    interval_s, difference = source["peak_aoi_ci95_s"], source["difference"]
    return (
        name,
        f"{source['updates']:,}",
        seconds(source["peak_aoi_s"]),
        f"{interval_s[0]:#.4g} to {interval_s[1]:#.4g} s" if interval_s else None,
        None if difference is None else f"{difference:+.1%}",
        seconds(source["mean_aoi_s"]),
        source["verdict"],
    )


def _findings(result: "FieldResult") -> Iterator[tuple[str, str]]:
    from peakage._model.inputs import input_lines  # here, to keep `--help` quick

    predicted = result["predicted"]
    yield (
        "Predicted",
        f"peak AoI {seconds(predicted['peak_aoi_s'])}, {METHODS[predicted['method']]}; mean AoI "
        f"{seconds(predicted.get('mean_aoi_s'))}. A source agrees if its peak AoI is shown to be "
        f"within {percent(result['tolerance'])} of that",
    )
    yield "Policy", f"{result['policy']['kind']}: {policy_in_words(result['policy'])}"
    yield from input_lines(result["inputs"])
    for name, source in result["sources"].items():
        if texts := [*filter(None, [source["why_inconclusive"]]), *source["findings"]]:
            yield "Why", f"{printable(name)}: {' '.join(texts)}"
    for note in result["notes"]:
        yield "Note", note
