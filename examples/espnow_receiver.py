"""Log what nodes send by ESP-NOW. Run it on any ESP32 with MicroPython; it needs no other file.

mpremote cp examples/espnow_receiver.py :main.py + reset
peakage listen mine.toml --port auto --out field
"""

import struct
from binascii import hexlify
from time import ticks_diff, ticks_us

import espnow
import network

station = network.WLAN(network.STA_IF)
station.active(True)
radio = espnow.ESPNow()
radio.active(True)

print("# RECEIVER =", station.config("mac"))
print("source,received [us],age [us],age_estimated,payload,packet")

latest: "dict[bytes, int]" = {}  # each source's last packet number
now_us, ticks = 0, ticks_us()
while True:
    # ticks_us() wraps, so add up its differences. The 1 s timeout ensures no wrap is missed.
    source, payload = radio.recv(1000)
    before, ticks = ticks, ticks_us()
    now_us += ticks_diff(ticks, before)
    if not source or not payload or len(payload) < 12:
        continue
    version, flags, number, age_us = struct.unpack_from("<BBHq", payload)
    # The node resends a packet if the acknowledgement is lost. Log only the first copy.
    if version != 1 or age_us < 0 or latest.get(source) == number:
        continue
    latest[source] = number
    name, data = hexlify(source, ":").decode(), hexlify(payload[12:]).decode()
    print("%s,%d,%d,%d,%s,%d" % (name, now_us, age_us, flags & 1, data, number))
