"""Units that a file states above its header, in a comment or in a row of settings."""

import re
from itertools import pairwise

from peakage._units import dimension_of

_IN_BRACKETS = re.compile(r"[\[(]([^\[\]()]{1,20})[\])]")


def unit_above(lines: list[str], header: str) -> str | None:
    """The unit in `# GHI: irradiation (Wh/m2)`, or in the cell under `GHI Units`."""
    if not header:
        return None
    begins = re.compile(rf'(?i)[#%/"\s]*+(?:\d+\.\s*)?{re.escape(header)}\s*(?:[-:.=(\[]|in\b)')
    for line, below in pairwise([*lines, ""]):
        units = []
        if begins.match(line):
            units = _IN_BRACKETS.findall(line) or re.findall(r"\bin (\S{1,20})", line)
        cells = (re.split(r'"?\s*[,;\t]\s*"?', each.strip('" ')) for each in (line, below))
        for name, cell in zip(*cells, strict=False):
            if name.lower() in (f"{header.lower()} unit", f"{header.lower()} units"):
                units.append(cell[:20])
        # A time in brackets is more likely the period of a mean than a reading's unit.
        if known := [unit for unit in units if dimension_of(unit) not in (None, "time")]:
            return str(known[-1])
    return None
