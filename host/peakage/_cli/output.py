"""What the commands print, and how."""

import json
import signal
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import typer

from peakage._progress import reporting_to, step
from peakage._signals import handling
from peakage._wording import printable

if TYPE_CHECKING:
    from peakage._model.inputs import Inputs
    from peakage._theory.policy import PolicySummary

_MOST_BOARD_LINES = 200
_MOST_REPEATS = 3

_WIDTH, _LABEL_WIDTH = 100, 12


class Line(NamedTuple):
    """Of a summary. A limit that can change the user's figure is never a mere detail."""

    label: str | None  # "" goes on from the line above; None takes the whole width
    text: str
    detail: bool = False  # shown only under --verbose


def paragraphs(label: str, texts: Iterable[str]) -> Iterator[Line]:
    return (Line("" if place else label, text) for place, text in enumerate(texts))


def laid_out(lines: Iterable[Line | str], *, verbose: bool = False) -> Iterator[str]:
    """A `str` stays as it is, so that a path or a command is not broken."""
    for line in lines:
        if isinstance(line, str):
            yield line
        elif verbose or not line.detail:
            label = "" if line.label is None else f"{line.label:<{_LABEL_WIDTH - 1}} "
            yield textwrap.fill(
                printable(line.text),
                _WIDTH,
                initial_indent=label,
                subsequent_indent=" " * len(label),
                break_on_hyphens=False,
            )


def show(result: Mapping[str, object], lines: Iterable[str], *, as_json: bool) -> None:
    """Print the result as JSON, or else the lines that describe it."""
    print(json.dumps(result, indent=2, allow_nan=False) if as_json else "\n".join(lines))


def policy_in_words(policy: "PolicySummary") -> str:
    from peakage._theory.policies import from_summary  # here, to keep `--help` quick

    return from_summary(policy).rule_in_words()


def recordings(inputs: "Inputs") -> Iterator[str]:
    """One line on what was read from each recording."""
    from peakage._model.inputs import input_lines  # here, to keep `--help` quick

    return (f"{label:<12}{text}" for label, text in input_lines(inputs))


def table(rows: Iterable[Sequence[str | None]], align: str) -> Iterator[str]:
    """`align` has "<" or ">" for each column. Control characters in a cell are shown as "?"."""
    cells = [[printable(cell or "-") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield "  ".join(map("{:{}{}}".format, row, align, widths)).rstrip()


def limited_console(speaker: str) -> Callable[[str], None]:
    """Shows what a board prints: each exception once, and not the same banner at every boot."""
    from peakage._install.cable.transcript import ExceptionCount  # here, to keep `--help` quick

    shown: list[str] = []
    raised = ExceptionCount()

    def show_line(line: str) -> None:
        lines = raised.add(line)
        if lines == [line]:
            if len(shown) == _MOST_BOARD_LINES or shown.count(line) == _MOST_REPEATS:
                return
            shown.append(line)
            if len(shown) == _MOST_BOARD_LINES:
                lines.append("... (the rest is in console.txt)")
        for each in lines:
            print(f"{speaker}: {each}", file=sys.stderr)

    return show_line


def show_warning(message: Warning | str, *_where: object, **_more: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[float], None]]:
    """One step for a whole command. Yields the function that is told the share done."""
    with step(name) as show, reporting_to(None):
        yield show


@contextmanager
def resumable(name: str) -> Iterator[Callable[[float], None]]:
    """A progress bar for work that Ctrl-C or SIGTERM stops, and the same command resumes."""
    with handling([signal.SIGTERM], signal.default_int_handler):
        try:
            with progress_bar(name) as progress:
                yield progress
        except KeyboardInterrupt:
            print("Stopped. The same command carries on from here.", file=sys.stderr)
            raise typer.Exit(130) from None
