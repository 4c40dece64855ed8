"""Experiment files and board files, read into typed objects."""
