"""Grids of experiments, worked out in parallel and saved as they go."""
