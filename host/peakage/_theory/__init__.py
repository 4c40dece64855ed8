"""Predictions. Nothing here sees a measurement."""
