"""Reads a user's file as a table of numbers, times and labels, whatever they stand for."""
