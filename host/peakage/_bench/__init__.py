"""Measuring a node at the desk: the harness, a run's directory, the rig and the doctor."""
