"""The checks of `peakage doctor`."""
