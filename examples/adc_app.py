"""Read a voltage, and print each transmission instead of sending it.

To try it on a virtual board: peakage emulate --app examples/adc_app.py
"""

import struct

from machine import ADC, Pin

SENSOR = 26  # the analogue pin: 26 on a Pico, 34 on an ESP32, 1 on a C3 or S3, "X19" on a pyboard


def sense() -> bytes:
    return struct.pack("<H", ADC(Pin(SENSOR)).read_u16())


def transmit(payload: bytes) -> bool:
    # Hand the whole payload to your radio here, and return whether it was acknowledged.
    _version, flags, number, age_us, reading = struct.unpack("<BBHqH", payload)
    about = "about " if flags & 1 else ""  # bit 0: the node estimated the age
    print("packet %d: reading %d, %s%d ms old" % (number, reading, about, age_us // 1000))
    return True
