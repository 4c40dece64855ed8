"""Virtual boards that run the peakage firmware, unchanged."""
