"""A log from the field: each source's figures, and how they compare with a prediction."""

from collections.abc import Iterator

from peakage._field import words
from peakage._present.view import LIMIT, Line, Result, Table, View

_MOST_ROWS = 40  # on a terminal, when the worst come first


def field_view(result: Result, compared: bool, most_rows: int | None = None) -> View:
    if most_rows is None:
        most_rows = _MOST_ROWS if "deadline_s" in result else len(result["sources"])
    opening = [*words.headlines(result), *([words.verdicts(result)] if compared else [])]
    files = {"Log": result.get("log"), "Report": result.get("page")}
    return View(
        opening,
        sections={
            "Sources": [_table(result, compared, most_rows)],
            "Why": [Line("Why", text) for text in words.reasons(result)] if compared else [],
            "Prediction": list(_prediction(result)) if compared else [],
            "Log": list(_log(result)),
        },
        files=[Line(label, path) for label, path in files.items() if path],
    )


def _table(result: Result, compared: bool, most_rows: int) -> Table:
    headings, *rows = words.rows(result, compared=compared)
    caption = words.COLUMNS
    if more := len(rows[most_rows:]):
        no_worse = ", none of them worse" if "deadline_s" in result else ""
        caption = f"And {more:,} more{no_worse}; --json lists all. {caption}"
    align = "<<<".ljust(len(headings) - 1, ">") + ("<" if compared else ">")
    return Table([headings, *rows[:most_rows]], align, caption=caption)


def _prediction(result: Result) -> Iterator[Line]:
    from peakage._present.words.node import node_lines  # the theory is slow to load

    yield Line("Predicted", words.predicted(result))
    if basis := words.basis(result):
        yield Line("Compared", basis)
    yield from node_lines(result)


def _log(result: Result) -> Iterator[Line]:
    yield Line("Listened", words.listened(result))
    yield from (Line("Note", note, LIMIT) for note in words.notes(result))
    if columns := result.get("columns"):
        yield Line("Columns", ", ".join(f"{role} = {header!r}" for role, header in columns.items()))
