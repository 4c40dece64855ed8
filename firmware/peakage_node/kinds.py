"""Loads the module of a kind of schedule or of uplink, which a configuration gives by number."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def module_of(family: str, names: "tuple[str, ...]", number: int) -> "Any":
    """A later host may know more kinds. A bench node sends this error to it as a refusal."""
    if number >= len(names):
        raise ImportError("its firmware lacks this %s; run `peakage flash` to update it" % family)
    return __import__("peakage_node.%s_%s" % (family, names[number]), None, None, ("__name__",))
