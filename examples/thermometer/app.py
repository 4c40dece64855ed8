"""A thermometer on a Pico: an analogue TMP36 sensor, and a serial radio module."""

import struct
import time

import radio
from machine import ADC, Pin

_SETTLE_MS = 50  # for the sensor and its filter, once they have power

supply = Pin(22, Pin.OUT, value=0)
sensor = ADC(Pin(26))


def sense() -> bytes:
    """The temperature, in tenths of a degree Celsius."""
    supply.on()
    time.sleep_ms(_SETTLE_MS)
    millivolts = sensor.read_u16() * 3300 // 65535
    supply.off()
    return struct.pack("<h", millivolts - 500)


def transmit(payload: bytes) -> bool:
    return radio.send(payload)
