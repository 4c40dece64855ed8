"""A radio whose messages are erased at random."""

from collections import deque
from random import Random

from peakage_emulator.hardware import Hardware


class Radio:
    def __init__(self, hardware: Hardware) -> None:
        self._random = Random(f"radio {hardware.seed}")
        self._erasure = hardware.radio_erasure
        self.address = b"\x02" + self._random.randbytes(5)
        self.inbox: deque[tuple[bytes, bytes]] = deque()  # sender and message

    def air(self, peer: bytes, message: bytes) -> bool:
        """Carry a message to the peer, and return whether it is acknowledged."""
        return self._random.random() >= self._erasure
