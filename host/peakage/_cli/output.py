"""What the commands print, and how a view is laid out on a terminal."""

import json
import signal
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import typer

from peakage._present.view import ACT, ANSWER, DETAIL, LIMIT, Line, Result, Table, View
from peakage._progress import reporting_to, step
from peakage._signals import handling
from peakage._wording import printable

_MOST_BOARD_LINES = 200
_MOST_REPEATS = 3
_WIDTH, _LABEL_WIDTH = 100, 12


def show(result: Result, view: View | Iterable[str], as_json: bool, verbose: bool = True) -> None:
    """Print the result as JSON, or else its view. A command with no --verbose prints all."""
    if as_json:
        print(json.dumps(result, indent=2, allow_nan=False))
    else:
        print(laid_out(view, verbose) if isinstance(view, View) else "\n".join(view))


def laid_out(view: View, verbose: bool = False) -> str:
    """What must be acted on comes straight after the figures. A blank line sets off each table."""
    shown = (ANSWER, LIMIT, DETAIL) if verbose else (ANSWER, LIMIT)
    blocks = [[wrapped("", text) for text in view.opening], list(_figures(view))]
    label_above = ""
    for item in [*view.items(ACT), *view.items(*shown)]:
        if isinstance(item, Table):
            caption = [wrapped("", item.caption)] if item.caption else []
            blocks += [list(table(item.rows, item.align)), caption]
            label_above = ""
        else:
            text = item.text if verbose else item.short or item.text
            blocks[-1].append(wrapped(_label(item, label_above), text))
            label_above = item.label
    for above, line in zip([Line("", ""), *view.files], view.files, strict=False):
        blocks[-1].append(_label(line, above.label) + line.text)
    if view.files and not verbose and view.items(DETAIL):
        blocks[-1][-1] += "; --verbose prints more"
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _label(line: Line, label_above: str) -> str:
    return f"{'' if line.label == label_above else line.label:<{_LABEL_WIDTH - 1}} "


def _figures(view: View) -> Iterator[str]:
    """A row for each figure, and a column for each side that there is."""
    if view.measured_on and view.figures:
        rows = [(" ", "Measured", "Predicted", f"({view.measured_on})"), *view.figures]
        return table(((f"{name:<{_LABEL_WIDTH - 2}}", *rest) for name, *rest in rows), "<>><")
    return table(((f"{f.heading:<{_LABEL_WIDTH - 2}}", *f[2:]) for f in view.figures), "<><")


def wrapped(label: str, text: str) -> str:
    """The text hangs to the right of its label. A path stays whole."""
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_long_words=False,
        break_on_hyphens=False,
    )


def table(rows: Iterable[Sequence[str | None]], align: str) -> Iterator[str]:
    """`align` has "<" or ">" for each column. Control characters in a cell are shown as "?"."""
    cells = [[printable(cell or "-") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield "  ".join(map("{:{}{}}".format, row, align, widths)).rstrip()


def limited_console(speaker: str) -> Callable[[str], None]:
    """Shows what a board prints: each exception once, and not the same banner at every boot."""
    from peakage._install.cable.transcript import ExceptionCount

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


def show_warning(message: Warning | str, *_: object, verbose: bool = False, **__: object) -> None:
    short = "" if verbose else getattr(message, "short", "")
    print(f"warning: {short or message}", file=sys.stderr)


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
