"""The stored record, on CPython and on real MicroPython."""

import os
import random
import subprocess
from pathlib import Path
from types import SimpleNamespace

from peakage_emulator.upy.importer import PACKAGE, Importer

SCRIPT = Path(__file__).with_name("record_properties.py")


def test_properties_hold_on_cpython(capsys):
    native = {"micropython": SimpleNamespace(const=lambda value: value), "random": random}
    importer = Importer({"main.py": SCRIPT.read_text()}, {})
    importer.boot(native)
    importer.run_main()
    assert capsys.readouterr().out == "all hold\n"


def test_properties_hold_on_micropython(micropython):
    environment = {**os.environ, "MICROPYPATH": str(PACKAGE.parent)}
    done = subprocess.run([micropython, SCRIPT], env=environment, capture_output=True, text=True)
    assert done.stdout + done.stderr == "all hold\n"
