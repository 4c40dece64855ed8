"""Readers of what users bring: experiment files, tables and recordings."""
