"""The warning for a file that was read, but perhaps not as its owner meant."""

import warnings

from peakage._errors import PeakageWarning


def warn(message: str) -> None:
    warnings.warn(message, PeakageWarning, stacklevel=3)
