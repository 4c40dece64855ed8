"""CSV in which numbers stay numbers and text cannot become a spreadsheet formula."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

Cell = str | float | None

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Where the decimal mark is a comma, a spreadsheet starts a new cell at each semicolon.
_FORMULA_WITHIN = re.compile(r'([;\t\r\n])(?=[ "]*[=+\-@＝＋－＠])')


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """None is an empty cell. Text that would open a formula gets an apostrophe before it."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_harmless, header))
    writer.writerows(map(_harmless, row) for row in rows)
    return text.getvalue()


def _harmless(cell: Cell) -> Cell:
    if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
        return cell
    cell = _FORMULA_WITHIN.sub(r"\1'", cell)
    return "'" + cell if _FORMULA.match(cell) else cell
