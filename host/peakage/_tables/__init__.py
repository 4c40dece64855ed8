"""Reads any table of a user's, however it was saved. It knows nothing of AoI."""
