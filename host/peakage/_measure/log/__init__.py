"""The event log of a run: its format, and its readers."""
