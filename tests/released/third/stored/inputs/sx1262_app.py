"""Reads a BME280 on SPI. Sends by an SX1262, at SF8 and 250 kHz, and does not listen."""

import time

from machine import SPI, Pin

spi = SPI(0, 2_000_000, sck=Pin(18), mosi=Pin(19), miso=Pin(16))
radio, sensor = Pin(17, Pin.OUT, value=1), Pin(9, Pin.OUT, value=1)
busy, dio1 = Pin(20), Pin(22)


def transfer(cs, data, count=0):
    while busy():
        time.sleep_ms(1)
    cs(0)
    spi.write(data)
    answer = spi.read(count) if count else b""
    cs(1)
    return answer


def sense():
    transfer(sensor, b"\x74\x25")
    time.sleep_ms(10)
    return transfer(sensor, b"\xf7", 6)


def transmit(payload):
    for command in (
        b"\x8a\x01",
        b"\x86\x36\x41\x99\x9a",
        b"\x8b\x08\x05\x01\x00",
        b"\x8c\x00\x08\x00" + bytes([len(payload)]) + b"\x01\x00",
        b"\x08\x00\x01\x00\x01\x00\x00\x00\x00",
        b"\x02\xff\xff",
        b"\x0e\x00" + payload,
        b"\x83\x00\x00\x00",
    ):
        transfer(radio, command)
    while not dio1():
        time.sleep_ms(1)
    return False
