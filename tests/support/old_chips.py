"""Models of MicroPython versions that the emulator does not offer."""

from peakage_emulator.ports.esp32 import Esp32C3


class OldEsp32C3(Esp32C3):
    """Before MicroPython 1.27. Some builds accept `wake_on_ext0`, and then never wake."""

    wake_functions = ("wake_on_ext0",)
