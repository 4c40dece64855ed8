"""Making a board a node: its files, its serial port, and copying one through the other."""
