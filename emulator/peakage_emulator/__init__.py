"""Virtual boards that run the peakage firmware, unchanged."""

NO_CHIP = "--on rp2040 needs the rp2040py package: install peakage with its `rp2040` extra"
