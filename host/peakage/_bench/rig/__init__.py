"""The switch and the meter of a board's power."""
