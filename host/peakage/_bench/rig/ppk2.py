"""A Nordic Power Profiler Kit II, which supplies the board, switches it and meters it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from peakage._bench.rig.switch import Switch
from peakage._errors import InputError, LinkError

try:
    import ppk2lab as ppk2lab
except ImportError:
    raise InputError(
        "--power ppk2 needs the ppk2lab package: install peakage with its `ppk2` extra"
    ) from None


class Ppk2(Switch):
    """The one PPK2 that is attached. It drops its output by itself soon after it is closed."""

    def __init__(self, volts: float) -> None:
        self.volts = volts

    def __enter__(self) -> "Ppk2":
        millivolts = round(self.volts * 1000)
        with meter_errors():
            device = self.device = ppk2lab.PPK2.open(simulate=False)
        try:
            # It remembers its last voltage, which may be too much for this board.
            with meter_errors():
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
        with meter_errors():
            self.device.set_dut_power(on)
        self.device.session_log.clear()  # which would grow all night

    def __exit__(self, *_exception: object) -> None:
        with suppress(LinkError):
            self.set(True)
        with suppress(LinkError), meter_errors():
            self.device.close(restore_power=False)


@contextmanager
def meter_errors() -> Iterator[None]:
    try:
        yield
    except ppk2lab.errors.TransportError as error:
        raise LinkError(f"the PPK2 stopped answering ({error}); check its USB cable") from None
    except ppk2lab.Ppk2labError as error:
        raise LinkError(
            f"cannot use the PPK2: {error}. Attach exactly one by its DATA/POWER socket, switch "
            "it on, and close any other program that uses it"
        ) from None
