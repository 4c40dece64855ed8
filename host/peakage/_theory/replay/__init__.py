"""Prediction where there is no formula: an ideal node, simulated operation by operation."""
