"""What a user may state about a file that cannot be read for certain by itself."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peakage._errors import InputError
from peakage._inputs.tables.cells import (
    CellError,
    Cells,
    DecimalMark,
    Texts,
    is_blank,
    plain_number,
)
from peakage._inputs.tables.dates import parse_dates
from peakage._inputs.tables.formats.derived import SameCells, as_ascii
from peakage._inputs.tables.formats.split_dates import with_neighbours
from peakage._inputs.tables.iso import from_nanoseconds
from peakage._inputs.tables.times import Times, across_midnight


class TableOptions(NamedTuple):
    skip_lines: int | str | None = None  # the first so many, or ranges such as "5-7, 900-"
    decimal: str | None = None  # "." or ","
    time_format: str | None = None  # as for `strptime`


class WithDecimalMark(SameCells):
    """Numbers are read with the mark that the user stated, whatever the file suggests."""

    def __init__(self, cells: Cells, mark: str) -> None:
        super().__init__(cells)
        if mark not in (".", ","):
            raise InputError(f'decimal must be "." or ",", not {mark!r}')
        self._mark: DecimalMark = "." if mark == "." else ","
        self.decimal_mark = "."

    def parsed(self, index: int) -> NDArray[np.int64] | None:
        try:
            return self.text(index).astype(np.int64)  # as floats, long integers would lose digits
        except (ValueError, OverflowError):
            return None

    def text(self, index: int) -> Texts:
        codes, written = pd.factorize(self._cells.text(index))
        return np.array([plain_number(cell, self._mark) for cell in written], dtype=object)[codes]

    def ascii(self, index: int) -> NDArray[np.bytes_]:
        return as_ascii(self.text(index))


def read_formatted_times(cells: Cells, index: int, form: str) -> Times:
    """Times in the stated form: in this column alone, or together with a neighbouring one."""
    text = np.array([cell.strip() for cell in cells.text(index)], dtype=object)
    known = ~np.array(list(map(is_blank, text)))
    first, spellings = int(known.argmax()), with_neighbours(cells, index, text)
    try:
        if "%" not in form:
            raise ValueError("write it as in '%d/%m/%Y %H:%M:%S'")
        text = next((each for each in spellings if parse_dates(each[[first]], form)[1].all()), text)
        nanoseconds, fits = parse_dates(text, form)
    except (ValueError, re.error) as error:
        raise InputError(f"{form!r} is not a time format: {error}") from None
    if (unfit := known & ~fits).any():
        row = int(unfit.argmax())
        raise CellError(row, f"{text[row][:60]!r} does not fit the time format {form!r}")
    times = from_nanoseconds(nanoseconds, known, "utc" if "%z" in form.lower() else "local")
    if re.search("%[djcx]", form):
        return times
    return Times(0, across_midnight(times.offsets_s + times.origin_s % 86_400), "elapsed")
