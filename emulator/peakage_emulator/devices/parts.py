"""The parts that every virtual board carries, and their I2C addresses."""

from peakage_emulator.devices.i2c import Device, Fram
from peakage_emulator.devices.radio import Radio
from peakage_emulator.devices.timekeepers import Ds3231, IdealTimekeeper, Rv1805, Rv3028
from peakage_emulator.energy.supply import Supply
from peakage_emulator.hardware import Hardware
from peakage_emulator.timeline import Timeline


class Flash:
    def __init__(self, files: dict[str, str]) -> None:
        self.files = {name: bytearray(text.encode()) for name, text in files.items()}
        self.changes = 0  # counts each opening for writing, removal and renaming


class Parts:
    """Every clock chip is on the bus, since the host chooses one only as a run starts."""

    def __init__(self, hardware: Hardware, timeline: Timeline, supply: Supply) -> None:
        self.flash = Flash(hardware.flash_files())
        self.fram = Fram(supply, hardware.seed)
        self.radio = Radio(hardware)
        self.rv1805 = Rv1805(timeline)
        self.rv3028 = Rv3028(timeline)
        self.ds3231 = Ds3231(timeline)
        self.bus: dict[int, Device] = {
            0x69: self.rv1805,
            0x52: self.rv3028,
            0x68: self.ds3231,
            0x6F: IdealTimekeeper(timeline),
        }
        storage = hardware.settings["storage"]
        if storage["kind"] == "fram":
            self.bus[storage["address"]] = self.fram
