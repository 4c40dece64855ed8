"""The node's lines, with each field of `wire.FIELDS` as an attribute."""

from collections import namedtuple
from typing import Any

from peakage_node.wire import FIELDS

Fields = Any  # a named tuple, whose type is made from `wire.FIELDS`

_TYPES: dict[tuple[bytes, int], Any] = {
    (kind, len(names)): namedtuple("Fields", names) for kind, names in FIELDS.items()
}


def fields_of(kind: bytes, values: list[int]) -> Fields | None:
    """None unless a line of that kind has that many values."""
    named = _TYPES.get((kind, len(values)))
    return named and tuple.__new__(named, values)
