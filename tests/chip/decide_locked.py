"""A main.py for the chip: makes each kind of decision with the heap locked."""

import json
from time import sleep_ms

import micropython

from peakage_node.policies import Threshold
from peakage_node.port_rp2 import Port
from peakage_node.scheduler import Scheduler

with open("peakage.json") as file:
    port = Port(json.load(file))
node = Scheduler(port, Threshold({"limit_us": 0, "parameter": 0, "growth": 0}), None)


def locked(action):
    micropython.heap_lock()
    try:
        return action()
    except MemoryError:
        return "allocates"
    finally:
        micropython.heap_unlock()


def decision(holding, limit_us):
    node.holding = holding
    node.birth_us = port.clock.now_us()
    node.set_limit(limit_us)
    sleep_ms(2)
    return locked(node.decide)


for uptime_us in (0, 86_400_000_000):
    port.clock.skip(uptime_us)
    found = {
        "young": decision(True, 1_000_000),
        "young for a day": decision(True, 86_400_000_000),
        "no limit": decision(True, -1),
        "old": decision(True, 1000),
        "no packet": decision(False, 1_000_000),
        "a new list": locked(lambda: [node]),
    }
    print(json.dumps(found))
