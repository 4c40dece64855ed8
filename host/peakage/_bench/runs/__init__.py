"""Runs: their directories, how one is carried out, and its results."""
