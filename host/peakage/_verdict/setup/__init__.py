"""Checks of a setup that will run, but perhaps not as its user expects. Each yields findings."""
