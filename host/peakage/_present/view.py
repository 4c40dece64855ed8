"""A result in words, before it is laid out.

`views/` makes a view of each kind of result. The terminal (`_cli/output.py`) and the pages
(`templates/view.html`) lay it out, and add no wording to it.
"""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

Result = Mapping[str, Any]  # what a command gives as JSON, or a part of that


class Weight(Enum):
    """How much a line matters. What can change the user's figure is never a detail."""

    ACT = "act"  # the reader must do something about it, so it comes first
    ANSWER = "answer"  # what the command was asked for
    LIMIT = "limit"  # on how far the figures hold
    DETAIL = "detail"  # the terminal shows it only under --verbose


ACT, ANSWER, LIMIT, DETAIL = Weight


class Line(NamedTuple):
    label: str
    text: str
    weight: Weight = ANSWER
    short: str = ""  # if given, the terminal shows it in place of the text, unless --verbose


class Table(NamedTuple):
    rows: Sequence[Sequence[str]]  # the headings first
    align: str  # "<" or ">" for each column
    weight: Weight = ANSWER
    caption: str = ""


def table_of(rows: Sequence[Mapping[str, str]], words: Container[str], caption: str = "") -> Table:
    """From each row's cells by heading. A column that is empty in every row is left out.

    The columns with the headings in `words` stand to the left, and those of figures to the right.
    """
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    align = "".join("<" if heading in words else ">" for heading in headings)
    cells = [[row[heading] for heading in headings] for row in rows]
    return Table([headings, *cells], align, caption=caption)


class Figure(NamedTuple):
    heading: str
    measured: str  # "" if nothing was run
    predicted: str
    meaning: str


@dataclass
class View:
    opening: Sequence[str] = ()  # the answer, in a few sentences
    figures: Sequence[Figure] = ()
    measured_on: str = ""  # the board and the length of a run
    sections: Mapping[str, Sequence[Line | Table]] = field(default_factory=dict)  # by title
    files: Sequence[Line] = ()  # paths and commands: only on the terminal, and never wrapped

    def items(self, *weights: Weight, titles: Iterable[str] | None = None) -> list[Line | Table]:
        """Those of these weights, in every section or in the sections with these titles."""
        sections = (self.sections.get(title, ()) for title in titles or self.sections)
        return [item for section in sections for item in section if item.weight in weights]
