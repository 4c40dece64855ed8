"""What a field node expects of its wiring, in words for the user who has just flashed it."""

from collections.abc import Iterator
from typing import Any

from peakage._wording import duration
from peakage_node.config import IDLES, SUPPLIES

_ON_THE_CABLE = (
    "Fed by its cable it stays awake, operates every {repeat}, and lets `peakage flash` in."
)
_ALWAYS_FED = (
    "The board must stay fed between recharges, with power-good on pin {power_good}. Behind a "
    "harvester that switches its supply it would send nothing: for that, add an [energy] section "
    'and set node.idle = "off".'
)
_EITHER = "Wire power-good to pin {power_good}. The harvester may also switch the board's supply."
_WINDOW = (
    "After each power-on the node stays awake for 5 s, for Ctrl-C, which takes a capacitor of "
    "about 0.2 F. With an [energy] section it does not."
)
_DIRECT = "Direct supply: the capacitor feeds the board, and power-good goes to pin {power_good}."
_JUMPER = (
    "The node sleeps from its first moment. To flash it again, connect pin {rescue} to ground, "
    "then reset it."
)
_SWITCH = "Switch supply: power-good drives a load switch that feeds the board."
_LATCH = (
    "Latch supply: power-good sets a latch that feeds the board, and pin {done} going high resets "
    "it. Give that pin a pull-down."
)


def expected_wiring(settings: dict[str, Any]) -> list[str]:
    """Sentences, from the content of a field node's peakage.json."""
    repeat = duration(settings["power_good"]["repeat_us"] / 1e6)
    return [text.format(repeat=repeat, **settings["pins"]) for text in _sentences(settings)]


def _sentences(settings: dict[str, Any]) -> Iterator[str]:
    field = settings["field"]
    supply, idle = SUPPLIES[field.get("supply", 0)], IDLES[field["idle"]]
    if supply == "unknown":
        yield _EITHER if idle == "off" else _ALWAYS_FED
    elif supply == "direct":
        yield _DIRECT
    else:
        yield _LATCH if supply == "latch" else _SWITCH
        yield _ON_THE_CABLE
    if idle != "awake" and supply in ("unknown", "direct"):
        yield _JUMPER if supply == "direct" else _WINDOW
