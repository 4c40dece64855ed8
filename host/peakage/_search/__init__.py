"""Many experiments at once: the search for a design, and sweeps."""
