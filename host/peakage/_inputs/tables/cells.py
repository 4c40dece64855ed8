"""The cells of a table, whatever its format, and the numbers in them."""

import re
from collections.abc import Iterable
from typing import Any, Literal, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Texts = NDArray[np.object_]
Numbers = NDArray[np.int64] | Floats  # integers if every cell is one, to keep all digits
DecimalMark = Literal[".", ","]

MAX_COLUMNS = 10_000
ASCII_CELL = np.dtype("S40")  # holds any number or ISO 8601 time
BLANKS = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "nat", "-", "--"))
BOOLEANS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai"), True),
    **dict.fromkeys(("0", "false", "f", "no", "n", "falsch", "faux"), False),
}


def _spelling(mark: str, between_thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]++|[1-9][0-9]{{0,2}}(?:[{between_thousands}][0-9]{{3}})+"
    digits = rf"(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?[0-9]+)?")


_SPELLINGS: dict[DecimalMark, re.Pattern[str]] = {
    ".": _spelling(".", ", '’"),
    ",": _spelling(",", ". '’"),
}
_TO_PLAIN = {".": str.maketrans("", "", " '’,"), ",": str.maketrans(",", ".", " '’.")}
_TYPESET = {0xFEE0 + code: code for code in range(33, 127)} | {ord("−"): ord("-")}  # full width
_TYPESET |= dict.fromkeys((0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000), ord(" "))
_HUGE_EXPONENTS = {letter: re.compile(letter + rb'[-+"]*+[0-9"]{9}') for letter in (b"e", b"E")}


class CellError(Exception):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


class Cells(Protocol):
    """What a file format provides. Rows and columns count from 0."""

    headers: list[str]
    decimal_mark: DecimalMark | None  # None if the file leaves it open

    def __len__(self) -> int: ...

    def line(self, row: int) -> int: ...

    def parsed(self, index: int) -> Numbers | None:
        """The column, if it holds nothing but plain numbers and empty cells."""

    def text(self, index: int) -> Texts: ...

    def head(self, index: int) -> list[str]:
        """The first cells of a column."""

    def ascii(self, index: int) -> NDArray[np.bytes_]:
        """A column as written, in bytes cut to `ASCII_CELL`: much quicker than `text`."""


def decimal_marks(cell: str) -> list[DecimalMark]:
    """The decimal marks under which `cell` is a number: `1,234` and `12` fit both."""
    cell = _plain(cell)
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]


def crashes_pandas(data: bytes) -> bool:
    """Whether `data` has text like 4e4924939249, which crashes pandas' fast float parser."""
    return any(
        letter in data and pattern.search(data) for letter, pattern in _HUGE_EXPONENTS.items()
    )


def precision_for(data: bytes, first_cells: Iterable[str]) -> dict[str, Any]:
    """Options for `read_csv`. Before 3.1 it drops digits after the 17th, leading zeros too."""
    if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1):
        return {}
    long = any(re.search(r"[.,]0000\d{12}", cell) for cell in first_cells)
    return {"float_precision": "round_trip"} if long or crashes_pandas(data) else {}


def as_numbers(column: "pd.Series[Any]") -> Numbers | None:
    values = column.to_numpy()
    if values.dtype.kind not in "iuf":
        return None
    return values.astype(float) if values.dtype.kind == "u" else values


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in BLANKS


def read_numbers(cells: Cells, index: int, words_ok: bool = False) -> Numbers:
    """A column's numbers, with NaN for an empty cell, and with `words_ok` for any other text."""
    values = cells.parsed(index)
    if values is None:
        values = _from_text(cells.text(index), cells.decimal_mark, words_ok)
    if (infinite := np.isinf(values)).any():
        raise CellError(int(infinite.argmax()), "the number is infinite")
    return values


def plain_number(cell: str, mark: DecimalMark) -> str:
    """A number with this decimal mark as Python writes it. Other text stays as it is."""
    return _plain(cell).translate(_TO_PLAIN[mark]) if mark in decimal_marks(cell) else cell


def _plain(cell: str) -> str:
    return cell.translate(_TYPESET).strip()


def _from_text(text: Texts, file_mark: DecimalMark | None, words_ok: bool) -> Floats:
    if file_mark == "." and not crashes_pandas("\n".join(text).encode()):
        quick: Any = pd.to_numeric(text, errors="coerce")
        rest = pd.unique(text[np.isnan(quick)])
        if all(is_blank(cell) or (words_ok and not decimal_marks(cell)) for cell in rest):
            return np.asarray(quick, dtype=float)
    codes, written = pd.factorize(text)

    def fault(code: int, cause: str) -> CellError:
        return CellError(int(np.argmax(codes == code)), f"{written[code][:60]!r} {cause}")

    mark: DecimalMark | None = None
    ambiguous = None
    for code, cell in enumerate(written):
        marks = decimal_marks(cell)
        if not (marks or words_ok or is_blank(cell)):
            raise fault(code, "is not a number")
        if len(marks) == 1 and mark not in (None, marks[0]):
            raise fault(code, f"does not use the decimal mark {mark!r} of the rows above it")
        if len(marks) == 1:
            mark = marks[0]
        elif marks and ambiguous is None and ("," in cell or "." in cell):
            ambiguous = code
    if ambiguous is not None and mark is None:
        # In a file with decimal commas, 1.234 may be 1234, or come from another program.
        if ("," in written[ambiguous] and file_mark is None) or (
            "." in written[ambiguous] and file_mark == ","
        ):
            raise fault(
                ambiguous,
                "may have a decimal mark or a thousands separator; "
                'set decimal (or --decimal) to the mark, "." or ","',
            )
        mark = file_mark
    table = _TO_PLAIN[mark or "."]
    numbers = [float(_plain(x).translate(table)) if decimal_marks(x) else np.nan for x in written]
    return np.array(numbers, dtype=float)[codes]
