"""The node's lines, with each field of `wire.FIELDS` as an attribute, and their versions."""

from collections import namedtuple
from typing import Any

from peakage._errors import LinkError
from peakage_node import wire

QUIT_LINE = b"\n" + wire.encode(wire.QUIT)  # the newline ends whatever the node has half received

Fields = Any  # a named tuple, whose type is made from `wire.FIELDS`

_TYPES: dict[tuple[bytes, int], Any] = {
    (kind, len(names)): namedtuple("Fields", names) for kind, names in wire.FIELDS.items()
}


def fields_of(kind: bytes, values: list[int]) -> Fields | None:
    """None unless a line of that kind has that many values."""
    named = _TYPES.get((kind, len(values)))
    return named and tuple.__new__(named, values)


def version_error(error: wire.VersionError) -> LinkError:
    return LinkError(
        f"the node speaks protocol version {error}, and this peakage version {wire.VERSION}; "
        "run `peakage flash` to give it the matching firmware"
    )


def check_revision(nonce: int, board: str, least: int) -> None:
    """For a run that needs that revision of the firmware. `wire.REVISION` lists them."""
    if nonce >> wire.NONCE_BITS < least:
        raise LinkError(
            f"the firmware on the node ({board}) is too old for this experiment; "
            "run `peakage flash` to update it"
        )


def text_of(values: list[int]) -> str:
    return bytes(values).decode(errors="replace")
