"""The files that make a board a node: the firmware, its settings and the user's app."""
