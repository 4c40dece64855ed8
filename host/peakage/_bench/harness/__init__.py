"""The bench: the harness, the ways of powering a node, and the loops that drive them."""
