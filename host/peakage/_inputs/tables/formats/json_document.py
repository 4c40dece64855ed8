"""JSON that is not one object a line: an array, an object that holds one, or indented objects."""

import json
import re
from pathlib import Path
from typing import NamedTuple

from peakage._errors import InputError, warn
from peakage._inputs.tables.cells import Cells
from peakage._inputs.tables.formats.json_lines import DECODER, JsonCells
from peakage._text import line_error

_ARRAY = re.compile(rb'\s*+\[\s*+(?:\{\s*+["}]|\[\s*+[-\d{"]|[-+.\deE]++\s*+,)')
# An object that its first line does not close, or that is the whole file and holds an array.
_OBJECT = re.compile(rb'\s*+\{(?:(?:[ \t]*+".*[^}\s])?[ \t]*+\n\s*+["{]|(?=.*+\s*+\Z).*?\[\s*+\{)')
_COMMENT = re.compile(rb"(?m)^(?://|#|```).*")
_COMMENTED = re.compile(rb"(?:\s*+(?://|#|```).*+){1,50}+\s*+(?:\[|\{\s*?\n)")
_SPACE = re.compile(r"[\s,:]*")
_DEEPEST = 3  # levels of objects in which an array is looked for


class _Item(NamedTuple):
    offset: int
    record: str  # one JSON object


def read(path: Path, data: bytes) -> Cells | None:
    if _COMMENTED.match(data):
        data = _COMMENT.sub(b"", data)
    if not (_ARRAY.match(data) or _OBJECT.match(data)):
        return None
    text = data.decode()
    try:
        items = _items(path, text)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at character {error.colno}: {error.msg.lower()}"
        raise line_error(path, error.lineno, cause) from None
    except RecursionError:
        raise InputError(f"{path}: its JSON is nested too deeply") from None
    lines, line, offset = [], 1, 0
    for item in items:
        line, offset = line + text.count("\n", offset, item.offset), item.offset
        lines.append(line)
    records = "".join(item.record.replace("\n", " ") + "\n" for item in items)
    return JsonCells(path, records.encode(), lines)


def _items(path: Path, text: str) -> list[_Item]:
    start = _skip(text, 0)
    if text[start] == "{":
        arrays: dict[str, list[_Item]] = {}
        if _skip(text, _find_arrays(text, start, "", arrays)) == len(text) and arrays:
            longest = max(arrays, key=lambda key: len(arrays[key]))
            if others := [key for key in arrays if key != longest]:
                warn(f"{path}: the longest array, {longest!r}, is read, and not {others[0]!r}")
            return arrays[longest]
    items: list[_Item] = []
    while (start := _skip(text, start)) < len(text):  # pages of a download may follow each other
        start = (_add_array if text[start] == "[" else _add_item)(text, start, items)
    return items


def _skip(text: str, at: int) -> int:
    space = _SPACE.match(text, at)
    return space.end() if space else at


def _add_array(text: str, at: int, items: list[_Item]) -> int:
    """Each of these functions reads the value at `at`, and returns where it ends."""
    at += 1
    while not text.startswith("]", at := _skip(text, at)):
        nested = text.startswith("[", at) and text.startswith("{", _skip(text, at + 1))
        at = (_add_array if nested else _add_item)(text, at, items)
    return at + 1


def _add_item(text: str, at: int, items: list[_Item]) -> int:
    value, end = DECODER.raw_decode(text, at)
    if isinstance(value, dict):
        items.append(_Item(at, text[at:end]))
    else:
        cells = dict(enumerate(value, 1)) if isinstance(value, list) else {"value": value}
        items.append(_Item(at, json.dumps(cells)))
    return end


def _find_arrays(text: str, at: int, prefix: str, arrays: dict[str, list[_Item]]) -> int:
    at += 1
    while not text.startswith("}", at := _skip(text, at)):
        key, at = DECODER.raw_decode(text, at)
        at = _skip(text, at)
        if text.startswith("[", at) and text.startswith(("{", "["), _skip(text, at + 1)):
            at = _add_array(text, at, arrays.setdefault(f"{prefix}{key}", []))
        elif text.startswith("{", at) and prefix.count(".") < _DEEPEST:
            at = _find_arrays(text, at, f"{prefix}{key}.", arrays)
        else:
            _, at = DECODER.raw_decode(text, at)
    return at + 1
