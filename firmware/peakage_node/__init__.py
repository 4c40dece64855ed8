"""The peakage node: MicroPython firmware for a batteryless sensor."""
