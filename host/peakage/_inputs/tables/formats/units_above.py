"""Units that a file states above its rows: in a row of units, a comment or a row of settings."""

import re
from itertools import pairwise

from peakage._inputs.tables.cells import is_blank
from peakage._units import dimension_of

_OTHER_UNIT = re.compile(r"%.*|°.*|\w+/[\w^]+|(?i:deg.*)|dBm?|hPa|mbar|mm|TS|RN")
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


def with_unit(name: str, unit: str) -> str:
    stated = re.search(rf"[\W_]{re.escape(unit)}[\])]?$", name)
    return f"{name} [{unit}]" if dimension_of(unit) and not stated else name


def are_units(names: list[str]) -> bool:
    units = [name.strip("[]()") for name in names if not is_blank(name.strip("[]()"))]
    known = [unit for unit in units if dimension_of(unit[:20])]
    return bool(known) and all(unit in known or _OTHER_UNIT.fullmatch(unit) for unit in units)
