"""A Nordic Power Profiler Kit II, which supplies the board, switches it and meters it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from peakage._bench.rig.switch import Switch
from peakage._errors import InputError, LinkError
from peakage._install.cable.ports import Port

try:
    import ppk2lab
except ImportError:
    raise InputError(
        "--power ppk2 needs the ppk2lab package: install peakage with its `ppk2` extra"
    ) from None

if TYPE_CHECKING:
    from ppk2lab.protocol.samples import SampleBlock

RATE_HZ = ppk2lab.SAMPLE_RATE_HZ
LOST_SAMPLES = (
    "the PPK2's samples were lost on the way, so nothing was measured from them. Plug it straight "
    "into the computer, close other busy programs, and try again"
)

_TAIL_S = 0.01


class Ppk2(Switch):
    """The one PPK2 that is attached. It drops its output by itself soon after it is closed."""

    def __init__(self, volts: float) -> None:
        self.volts = volts

    def __enter__(self) -> "Ppk2":
        millivolts = round(self.volts * 1000)
        with _meter_errors():
            device = self.device = ppk2lab.PPK2.open(simulate=False)
        try:
            # It remembers its last voltage, which may be too much for this board.
            with _meter_errors():
                device.set_dut_power(False)
                voltage = device.set_source_voltage_mv(millivolts)
                confirmed = voltage.observed_after and device.state.source_voltage_mv == millivolts
                if confirmed:
                    mode = device.set_mode(ppk2lab.Mode.SOURCE)
                    confirmed = mode.observed_after and device.state.mode is ppk2lab.Mode.SOURCE
            if not confirmed:
                raise LinkError(
                    f"the PPK2 did not confirm that it supplies {self.volts:g} V, so its output "
                    "was left off; plug it in again"
                )
            self.set(True)
        except BaseException:
            device.close(restore_power=False)
            raise
        return self

    def set(self, on: bool) -> None:
        with _meter_errors():
            self.device.set_dut_power(on)
        self.device.session_log.clear()  # which would grow all night

    def __exit__(self, *_exception: object) -> None:
        with suppress(LinkError):
            self.set(True)
        with suppress(LinkError), _meter_errors():
            self.device.close(restore_power=False)


@contextmanager
def _meter_errors() -> Iterator[None]:
    try:
        yield
    except ppk2lab.errors.TransportError as error:
        raise LinkError(f"the PPK2 stopped answering ({error}); check its USB cable") from None
    except ppk2lab.Ppk2labError as error:
        raise LinkError(
            f"cannot use the PPK2: {error}. Attach exactly one by its DATA/POWER socket, switch "
            "it on, and close any other program that uses it"
        ) from None


class Trace:
    """The current and the level at input D0, sample by sample. Filled in as `recording` ends."""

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
            with _meter_errors(), self._meter.device.stream() as events:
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
