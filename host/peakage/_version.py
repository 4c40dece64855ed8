"""The release of peakage."""

__version__ = "0.4.0"
