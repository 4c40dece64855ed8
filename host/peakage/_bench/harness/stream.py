"""An endless sequence of draws, read by index."""

from collections.abc import Iterator
from itertools import cycle, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakage._model.distributions import Distribution

BLOCK = 4096


class Stream:
    """It keeps at least `BLOCK` draws behind the furthest index read."""

    def __init__(self, blocks: Iterator[NDArray[Any]]) -> None:
        self._blocks = blocks
        self._values: list[int] = []
        self._first = 0

    def at(self, index: int) -> int:
        try:
            return self._values[index - self._first]
        except IndexError:
            return self.run(index, 1)[0]

    def run(self, index: int, count: int) -> list[int]:
        while self._first + len(self._values) < index + count:
            forgotten = max(len(self._values) - BLOCK, 0)
            self._first += forgotten
            self._values = self._values[forgotten:] + next(self._blocks).tolist()
        return self._values[index - self._first : index - self._first + count]


def drawn_us(times: Distribution, rng: np.random.Generator) -> Stream:
    blocks_s = (times.sample(rng, BLOCK) for _ in repeat(None))
    return Stream(np.rint(block_s * 1e6).astype(np.int64) for block_s in blocks_s)


def listed_us(times_s: NDArray[np.float64]) -> Stream:
    """Those times in order, again and again."""
    times_us = np.rint(times_s * 1e6).astype(np.int64)
    times_us = np.tile(times_us, max(BLOCK // len(times_us), 1))
    return Stream(cycle(np.array_split(times_us, max(len(times_us) // BLOCK, 1))))
