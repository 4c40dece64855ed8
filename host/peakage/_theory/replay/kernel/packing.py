"""A `Node` as the one numpy record that the compiled kernel takes, and back.

Tuning makes many short calls, and `struct` does this several times as fast as numpy does. Every
value takes eight bytes, so that the two agree on where each is.
"""

import struct
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from itertools import accumulate
from operator import attrgetter
from typing import Any

import numpy as np

from peakage._theory.replay.kernel.state import TALLIES, Array, Node

_NUMPY_CODES: dict[Any, str] = {int: "i8", float: "f8", bool: "?", list[float]: f"{TALLIES}f8"}
_STRUCT_CODES: dict[Any, str] = {int: "q", float: "d", bool: "?7x"}


def _dtype(kind: Any) -> np.dtype[Any]:
    if not is_dataclass(kind):
        return np.dtype(_NUMPY_CODES[kind])
    names, formats = [x.name for x in fields(kind)], [_dtype(x.type) for x in fields(kind)]
    *offsets, size = accumulate((max(each.itemsize, 8) for each in formats), initial=0)
    layout: Any = {"names": names, "formats": formats, "offsets": offsets, "itemsize": size}
    dtype: np.dtype[Any] = np.dtype(layout, align=True)
    return dtype


def _scalars(kind: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    """The dotted name and the struct code of each. Only the two tallies are left, and come last."""
    for each in fields(kind):
        if is_dataclass(each.type):
            yield from _scalars(each.type, f"{prefix}{each.name}.")
        elif each.type in _STRUCT_CODES:
            yield prefix + each.name, _STRUCT_CODES[each.type]


def _place(name: str) -> slice:
    """Of one of the node's fields, among all the values."""
    dtype, offset = NODE[name], NODE.fields[name][1]  # type: ignore[index]
    return slice(offset // 8, (offset + max(dtype.itemsize, 8)) // 8)


NODE = _dtype(Node)
_NAMES, _CODES = zip(*_scalars(Node), strict=True)
_values, _STRUCT = attrgetter(*_NAMES), struct.Struct(f"={''.join(_CODES)}{2 * TALLIES}d")
_CHANGING_RECORDS = [
    (each.name, _place(each.name))
    for each in fields(Node)
    if is_dataclass(each.type) and not each.type.__dataclass_params__.frozen  # type: ignore[union-attr]
]
_NOW, _WORK, _TALLY, _BLOCK_TALLY = map(_place, ("now_s", "work", "tally", "block_tally"))


def packed(node: Node) -> Array:
    data = _STRUCT.pack(*_values(node), *node.tally, *node.block_tally)
    return np.frombuffer(bytearray(data), NODE)


def unpack(record: Array, node: Node) -> None:
    """Into the same small records, since callers hold on to those."""
    values = _STRUCT.unpack(record.tobytes())
    for name, place in _CHANGING_RECORDS:
        getattr(node, name).__init__(*values[place])
    (node.now_s,), (node.work,) = values[_NOW], values[_WORK]
    node.tally[:], node.block_tally[:] = values[_TALLY], values[_BLOCK_TALLY]
