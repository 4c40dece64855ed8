"""The likely cause of a cable's faults, for a run that they left without a verdict."""

from collections.abc import Mapping
from typing import Any

from peakage._model.findings import Finding

_FEW = 4


def likely_cause(faults: Mapping[str, Any]) -> Finding | None:
    """`faults` are the counts under `cable` in a run's results."""
    reboots = faults["reboots"]
    lost = faults["corrupt_lines"] + faults["resent_lines"] + faults["disconnects"]
    # A reset also cuts a line and drops the port, and a lost line can cost an acknowledgement.
    if reboots > 1 and lost <= _FEW * reboots:
        return Finding("board_resets")
    if lost > 1 and faults["acks_missed"] <= _FEW * lost:
        return Finding("lines_lost")
    return Finding("lines_slow") if faults["acks_missed"] > 1 else None
