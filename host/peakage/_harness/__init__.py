"""The harness, and what connects it to a node and to the run directory."""
