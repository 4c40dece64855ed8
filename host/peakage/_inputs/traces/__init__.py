"""Recordings of harvests, losses and durations, and logs of deliveries."""
