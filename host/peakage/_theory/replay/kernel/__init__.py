"""The replay's kernel: an ideal node, played operation by operation on arrays of draws.

It shares no code with the firmware or the emulator, so that each checks the other.

It is one source, which runs as it stands and which `compiled.py` gives to numba. So its functions
use only numbers, the fields of `state.py`, `math` and indexing, and they allocate nothing.
"""
