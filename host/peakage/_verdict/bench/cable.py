"""The likely cause of a cable's faults, for a run that they left without a verdict."""

from collections.abc import Mapping
from typing import Any

_FEW = 4


def likely_cause(faults: Mapping[str, Any]) -> str | None:
    """`faults` are the counts under `cable` in a run's results."""
    reboots = faults["reboots"]
    lost = faults["corrupt_lines"] + faults["resent_lines"] + faults["disconnects"]
    # A reset also cuts a line and drops the port, and a lost line can cost an acknowledgement.
    if reboots > 1 and lost <= _FEW * reboots:
        cause = (
            "The board kept resetting: look for a watchdog that boot.py starts, or a weak supply"
        )
    elif lost > 1 and faults["acks_missed"] <= _FEW * lost:
        cause = (
            "Lines from the node went missing, which most often means that another program is "
            "reading the port (a serial monitor, `cat`, ModemManager); or else the cable is bad"
        )
    elif faults["acks_missed"] > 1:
        cause = (
            "The lines were intact but slow: the usual cause is a USB-serial adapter's latency "
            "timer, or else a busy computer"
        )
    else:
        return None
    return f"{cause}. `peakage doctor` looks for the cause."
