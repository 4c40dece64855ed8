"""The current that a PPK2 supplies, and the level at its logic input D0, sample by sample."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from peakage._bench.rig.ppk2 import Ppk2, meter_errors, ppk2lab
from peakage._errors import LinkError
from peakage._install.cable.ports import Port

if TYPE_CHECKING:
    from ppk2lab.protocol.samples import SampleBlock

RATE_HZ = ppk2lab.SAMPLE_RATE_HZ
LOST_SAMPLES = (
    "the PPK2's samples were lost on the way, so nothing was measured from them. Plug it straight "
    "into the computer, close other busy programs, and try again"
)

_TAIL_S = 0.01


class Trace:
    """Filled in as the `with` block of `recording` ends."""

    amperes: NDArray[np.float64]
    busy: NDArray[np.bool_]


@contextmanager
def recording(meter: Ppk2, port: Port) -> Iterator[Trace]:
    """Record for as long as the block lasts, by the port's clock. Raises LinkError on any loss."""
    trace, reader = Trace(), _Reader(meter)
    reader.start()
    try:
        while not reader.flowing.wait(0.001):
            port.sleep(0.001)
        reader.check()
        began_s = port.now_s()
        yield trace
        # Samples are on their way for a while, and those of the block's end must be among them.
        reader.wanted = reader.first + round((port.now_s() - began_s + _TAIL_S) * RATE_HZ)
    except BaseException:
        reader.wanted = 0
        raise
    finally:
        while reader.is_alive():
            port.sleep(_TAIL_S)
            reader.join(_TAIL_S)
        reader.check()  # a meter that has gone is the cause of whatever else went wrong
    calibration = meter.device.calibration
    assert calibration
    trace.amperes = np.concatenate([calibration.convert_block(b) for b in reader.blocks]) / 1e6
    logic = np.frombuffer(b"".join(block.logic for block in reader.blocks), np.uint8)
    trace.busy = (logic & 1).astype(np.bool_)
    if np.isnan(trace.amperes).any():
        raise LinkError("the PPK2 has no calibration for a range that the board's current reached")


class _Reader(threading.Thread):
    def __init__(self, meter: Ppk2) -> None:
        super().__init__(daemon=True)
        self.blocks: list[SampleBlock] = []
        self.flowing = threading.Event()
        self.first = 0  # samples that had come as it began to flow
        self.wanted = 1 << 62
        self._meter = meter
        self._error: LinkError | None = None

    def run(self) -> None:
        try:
            with meter_errors(), self._meter.device.stream() as events:
                for event in events:
                    if isinstance(event, ppk2lab.GapEvent):
                        raise LinkError(LOST_SAMPLES)
                    self.blocks.append(event)
                    self.first = self.first or event.end_index
                    self.flowing.set()
                    if event.end_index >= self.wanted:
                        break
        except LinkError as error:
            self._error = error
        finally:
            self.flowing.set()

    def check(self) -> None:
        if self._error:
            raise self._error
