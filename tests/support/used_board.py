"""Served RP2040s that already have a program on them, and a look at their files."""

from contextlib import contextmanager
from dataclasses import replace

from fetch_uf2 import UF2
from peakage._bench.harness import runtimes
from peakage._install.cable.ports import Port
from peakage._install.deploy.takeover import Takeover
from support import chip_rig

WIFI_LOOP = b"import time\nwhile True:\n    print('waiting for Wi-Fi')\n    time.sleep(0.5)\n"
WATCHDOG = b"import machine\nwatchdog = machine.WDT(timeout=1000)\n"
FEEDING = b"import time\nwhile True:\n    watchdog.feed()\n    time.sleep(0.2)\n"
PRINTING_TIMER = (
    b"from machine import Timer\ntimer = Timer(period=50, callback=lambda _: print('tick'))\n"
)

_LIST = """
import binascii, os
files = {name: binascii.hexlify(open(name, "rb").read()).decode() if ".mpy" not in name
         else "" for name, kind, *_ in os.ilistdir() if kind == 0x8000}
"""


@contextmanager
def served(files, *, node=False, uf2=UF2, **settings):
    """With `node`, a bench node is installed too. `settings` change the node's, not the board's."""
    installed = chip_rig.bench_node(**settings)[0] if node else {}
    hardware = replace(chip_rig.bench_node()[1], harvest_mean_us=20_000)
    with runtimes.served("rp2040", hardware, uf2=uf2, files=installed | files) as port:
        yield port


@contextmanager
def prompt(url):
    with Port(url) as port:
        board = Takeover(port)
        board.seize(100)
        yield board


def put(url, name, content):
    """Write a file, and restart. A Pico's USB never starts if its boot.py loops from power-on."""
    with prompt(url) as board:
        board.call("None", before=f"with open({name!r}, 'wb') as file: file.write({content!r})")
        board.release()


def files_on(url):
    """Every file by name. The content of the firmware itself is left out."""
    with prompt(url) as board:
        files = board.call("files", 100, before=_LIST)
        board.release()
    return {name: bytes.fromhex(content) for name, content in files.items()}
