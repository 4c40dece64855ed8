"""What a spreadsheet does to a table: it adds a row of totals, and cuts times short."""

import re
from pathlib import Path

from peakage._inputs.tables.cells import CellError, Cells
from peakage._inputs.tables.lines import bad_line

_TOTALS = re.compile(
    rb'\n[ \t,;|"]*+((?:grand )?totals?|sum|summe|gesamt|average|mean|mittelwert):?"?[ \t,;|]',
    re.IGNORECASE,
)
_MINUTES_AND_SECONDS = re.compile(r"\d\d:\d\d[.,]\d")


def refuse_totals(path: Path, body: bytes) -> None:
    """Refuse a row such as `Total` near the end, unless other rows have that label too."""
    start = len(body)
    for _ in range(10):
        start = max(body.rfind(b"\n", 0, start), 0)
    for found in _TOTALS.finditer(body, start):
        if body.count(found[0]) == 1:
            line = body.count(b"\n", 0, found.end())
            raise bad_line(path, line, f"a row of {found[1].decode()!r} is not data")


def refuse_cut_times(cells: Cells, index: int) -> None:
    if cut := next(filter(_MINUTES_AND_SECONDS.fullmatch, cells.head(index)[:1]), None):
        raise CellError(
            0,
            f"{cut!r} has lost its date and hour, as when a spreadsheet saves a time; "
            "save it as yyyy-mm-dd hh:mm:ss.000, or in a recording, give sample_period",
        )
