"""Reads an SHT4x, a BME280 and the chip of chip.py. Sends by an SX1276, at SF7 and 125 kHz."""

import time

from machine import I2C, SPI, Pin

i2c = I2C(0, sda=Pin(4), scl=Pin(5))
spi = SPI(0, 2_000_000, sck=Pin(18), mosi=Pin(19), miso=Pin(16))
cs, ready, dio0, dio1 = Pin(17, Pin.OUT, value=1), Pin(20), Pin(21), Pin(22)


def register(number, data=b""):
    cs(0)
    spi.write(bytes([number | 0x80 * bool(data)]) + data)
    value = None if data else spi.read(1)
    cs(1)
    return value


def radio(mode):
    register(0x12, b"\xff")
    register(0x01, mode)
    while not (dio0() or dio1()):
        time.sleep_ms(1)


def sense():
    i2c.writeto(0x45, b"\xfd")
    for number, value in ((0xF2, b"\x01"), (0xF4, b"\x25")):
        i2c.writeto_mem(0x77, number, value)
    i2c.writeto_mem(0x29, 0x00, b"\x01")
    while not ready():
        time.sleep_ms(1)
    return i2c.readfrom(0x45, 6) + i2c.readfrom_mem(0x77, 0xF7, 8) + i2c.readfrom_mem(0x29, 1, 1)


def transmit(payload):
    print("app:", payload[12:].hex())
    for number, data in (
        (0x01, b"\x80"),
        (0x01, b"\x81"),
        (0x1D, b"\x72\x74\x40"),
        (0x0D, b"\0\0\0"),
        (0x00, payload),
        (0x22, bytes([len(payload)])),
        (0x40, b"\x40"),
    ):
        register(number, data)
    radio(b"\x83")
    register(0x40, b"\x00")
    radio(b"\x86")
    register(0x0D, b"\0")
    answer = register(0x00) if dio0() else None
    register(0x01, b"\x80")
    return answer == b"\x5a"
