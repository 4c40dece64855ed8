"""A node that powers down between operations can still be flashed."""

import json
from dataclasses import replace

import pytest

from peakage._bench.harness import runtimes
from peakage._install.cable.ports import Port
from support import chip_rig

# As if the last boot had ended in the node's own deep sleep, so that none stays awake for Ctrl-C.
RESUMED = b"import machine\nmachine.mem32[0x4005800C] = 0x2EA4A6E\n"


@pytest.mark.long
def test_flash_gets_into_a_node_that_deep_sleeps(cli, uf2):
    files, hardware = chip_rig.field_node({"node.idle": "off"})
    files["main.py"] = RESUMED + files["main.py"]
    hardware = replace(hardware, harvest_mean_us=200_000)
    with runtimes.served("rp2040", hardware, uf2=uf2, files=files) as port:
        heard = b""
        with Port(port) as console:
            while b"sent" not in heard and b">>>" not in heard:
                heard += console.read()
        assert b"sent" in heard and b"peakage: running" not in heard

        done = cli(
            "flash", "--port", port, "--app", chip_rig.APP, "--set", "node.idle=off", "--json"
        )
    assert done.returncode == 0, done.stderr
    assert "writes a day" in done.stderr
    result = json.loads(done.stdout)
    assert result["mode"] == "field" and result["answered"]
