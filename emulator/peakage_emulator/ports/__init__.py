"""Models of real MicroPython ports: what each does, and what it refuses."""

from typing import Any

from peakage_emulator.mcu.chip import Chip
from peakage_emulator.ports.esp32 import Esp32, Esp32C3, Esp32S3
from peakage_emulator.ports.rp2 import Rp2
from peakage_emulator.ports.stm32 import Stm32

_PORTS: dict[str, type[Chip]] = {"ideal": Chip, "rp2": Rp2, "stm32": Stm32}
_ESP32S: dict[str, type[Chip]] = {"esp32": Esp32, "esp32-s3": Esp32S3, "esp32-c3": Esp32C3}


def chip_model(settings: dict[str, Any]) -> type[Chip]:
    """Chosen by port and chip. An unlisted ESP32 gets the model that wakes in the same way."""
    if settings["port"] != "esp32":
        return _PORTS[settings["port"]]
    nearest = Esp32C3 if settings["sleep"]["wake"] == "gpio" else Esp32S3
    return _ESP32S.get(settings["mcu"], nearest)
