"""The serial cable to a board: its port, first contact, and what the board says there."""
