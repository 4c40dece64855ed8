"""Models of real MicroPython ports: what each does, and what it refuses."""

from typing import Any

from peakage_emulator.mcu.chip import Chip
from peakage_emulator.ports.esp32 import Esp32, Esp32C3, Esp32C6, Esp32S3
from peakage_emulator.ports.rp2 import Rp2, Rp2350
from peakage_emulator.ports.stm32 import Stm32

_PORTS: dict[str, type[Chip]] = {"ideal": Chip, "rp2": Rp2, "stm32": Stm32, "esp32": Esp32S3}
_MCUS: dict[str, type[Chip]] = {
    "rp2040": Rp2,
    "rp2350": Rp2350,
    "rp2350a": Rp2350,
    "esp32": Esp32,
    "esp32-s3": Esp32S3,
    "esp32-c3": Esp32C3,
    "esp32-c6": Esp32C6,
}


def chip_model(settings: dict[str, Any]) -> type[Chip]:
    """An unlisted chip gets its port's nearest model, plus the pins that its board file names."""
    port, mcu = settings["port"], settings["mcu"]
    nearest = Esp32C3 if port == "esp32" and settings["sleep"]["wake"] == "gpio" else _PORTS[port]
    if mcu.startswith(port) and mcu in _MCUS:
        return _MCUS[mcu]
    wiring = {**settings["link"], **(settings.get("i2c") or {})}
    named = {*settings["pins"].values(), *(wiring.get(key) for key in ("tx", "rx", "sda", "scl"))}
    tables = [table for table in ("pins", "rtc_pins") if hasattr(nearest, table)]
    return type(mcu, (nearest,), {table: {*getattr(nearest, table), *named} for table in tables})
