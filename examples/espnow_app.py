"""Send a voltage by ESP-NOW to a board that runs espnow_receiver.py.

Set `link.airtime` to the time that `transmit` takes, including the radio's start-up. The node adds
that time to the age in the payload, to give the packet's age on arrival.
"""

import struct

import espnow
import network
from machine import ADC, Pin

RECEIVER = b"\x02\x00\x00\x00\x00\x01"  # the MAC address that espnow_receiver.py prints at start
SENSOR = 34  # the analogue pin: 34 on an ESP32, 1 on a C3 or S3


def sense() -> bytes:
    return struct.pack("<H", ADC(Pin(SENSOR)).read_u16())


def transmit(payload: bytes) -> bool:
    # Turn the radio on only to send: it drains the capacitor, and must be off before a sleep.
    station = network.WLAN(network.STA_IF)
    radio = espnow.ESPNow()
    try:
        station.active(True)
        radio.active(True)
        radio.add_peer(RECEIVER)
        return radio.send(RECEIVER, payload)  # waits for the acknowledgement
    finally:
        radio.active(False)  # this also forgets the peer
        station.active(False)
