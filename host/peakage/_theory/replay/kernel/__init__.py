"""The replay's kernel: an ideal node, replayed operation by operation on arrays of draws.

It is written apart from the firmware and the emulator, so that each checks the other.

It is one source, which runs as it stands and which `compiled.py` gives to numba. So its functions
use only numbers, the records of `state.py`, `math` and indexing, and they allocate nothing.
The busiest of them compare where they might call `min`, which is slow in plain Python.

Begin at `advance` in `node.py`.
"""
