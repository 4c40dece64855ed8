"""Cells that carry their own unit, such as `850 µW` above `1.2 mW`, as Grafana exports them."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from peakage._errors import InputError
from peakage._inputs.tables.cells import Cells
from peakage._inputs.tables.formats.derived import WithColumn
from peakage._units import Dimension, dimension_of, parse_quantity, si_unit

_QUANTITY = re.compile(r"[-+]?[0-9]{1,20}(?:\.[0-9]{1,20})? (\S{1,10})")
_COLUMNS_SEARCHED = 50


def with_si_units(cells: Cells) -> Cells:
    """The cells with each such column in SI units, which its header then states."""
    for index, header in enumerate(cells.headers[:_COLUMNS_SEARCHED]):
        first = next(filter(None, map(_QUANTITY.fullmatch, cells.head(index)[:3])), None)
        if first and cells.headers.index(header) == index and (measure := dimension_of(first[1])):
            codes, written = pd.factorize(cells.text(index))
            numbers = np.array([_in_si(cell, measure) for cell in written], dtype=object)
            cells = WithColumn(cells, header, numbers[codes])
            name = re.sub(r"\s*[\[(][^\[(]*[\])]$", "", header)
            cells.headers = cells.headers.copy()
            cells.headers[index] = f"{name} [{si_unit(measure)}]"
    return cells


def _in_si(cell: str, dimension: Dimension) -> str:
    """A number without a unit could be in any, so it is made a word, and counts as an odd row."""
    with suppress(InputError):
        return f"{parse_quantity(cell[:100], dimension):.15e}"
    return f"{cell} (no unit of {dimension})" if re.search("[0-9]", cell) else cell
