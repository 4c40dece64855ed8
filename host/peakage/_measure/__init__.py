"""Measured figures, computed from event logs."""
