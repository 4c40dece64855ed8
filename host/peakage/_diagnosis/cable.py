"""The likely cause of a cable's faults, for a run that they left without a verdict."""

from collections.abc import Mapping
from typing import Any

_MANY = 3


def likely_cause(faults: Mapping[str, Any]) -> str | None:
    """`faults` are the counts under `cable` in a run's results."""
    lost = faults["corrupt_lines"] + faults["resent_lines"] + faults["missing_operations"]
    suspects = [
        (
            # Each lost line can cost an acknowledgement, so it comes first.
            3 * (lost + faults["disconnects"]),
            "Lines from the node went missing, which most often means that another program is "
            "reading the port (a serial monitor, `cat`, ModemManager); or else the cable is bad.",
        ),
        (
            3 * faults["reboots"],
            "The board kept resetting: look for a watchdog that boot.py starts, or a weak supply.",
        ),
        (
            faults["acks_missed"],
            "The lines were intact but slow: the usual cause is a USB-serial adapter's latency "
            "timer, or else a busy computer.",
        ),
    ]
    weight, text = max(suspects)
    return f"{text} `peakage doctor` checks this." if weight > _MANY else None
