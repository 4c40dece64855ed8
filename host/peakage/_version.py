"""The release of peakage."""

__version__ = "0.1.0"
