"""`peakage flash` through real mpremote, on a served RP2040 that starts with a user's program."""

import json
import subprocess
import sys

import pytest

import peakage
from peakage._bench.harness import runtimes
from peakage._inputs.config.board import load_board
from peakage._install.deploy import remote
from support.used_board import prompt

THEIR_MAIN = b"import time\nwhile True:\n    time.sleep(1)\n"


def mpremote(port, *words):
    command = [sys.executable, "-m", "mpremote", "connect", port, *words]
    subprocess.run(command, check=True, timeout=100)


@pytest.mark.long
def test_flash_then_run_then_flash_over_the_running_node(cli, uf2, tmp_path):
    hardware = runtimes.hardware(load_board("rpi-pico"), 0)
    theirs = {"main.py": THEIR_MAIN, "peakage_node/__init__.py": b"raise SystemExit('stale')"}
    with runtimes.served("rp2040", hardware, uf2=uf2, files=theirs) as port:
        first = cli("flash", "--port", port, "--json")
        assert first.returncode == 0, first.stderr
        result = json.loads(first.stdout)
        assert (result["board"], result["micropython"]) == ("rpi-pico", "1.27.0")
        assert result["compiled"] and result["answered"]
        assert result["backups"] == {"main.py": "main.py.bak"}

        mpremote(port, "ls")  # which leaves the board at its prompt
        run = cli("run", "--port", port, "--updates", 4, "--json")
        assert run.returncode == 0, run.stderr
        assert json.loads(run.stdout)["measured"]["updates"] == 4

        second = cli("flash", "--port", port, "--board", "rpi-pico", "--json")
        assert second.returncode == 0, second.stderr
        result = json.loads(second.stdout)
        assert result["answered"] and not result["backups"]

        mpremote(port, "cp", ":main.py.bak", tmp_path / "saved.py")
    assert (tmp_path / "saved.py").read_bytes() == THEIR_MAIN


def test_a_board_without_the_firmware_and_an_app_that_cannot_load_are_each_named(uf2, tmp_path):
    hardware = runtimes.hardware(load_board("rpi-pico"), 0)
    files = {"app.py": b"from no_driver import sense, transmit"}
    with runtimes.served("rp2040", hardware, uf2=uf2, files=files) as port:
        with pytest.raises(peakage.LinkError, match="the peakage firmware is not running"):
            peakage.run(port=port, out=tmp_path)
        with prompt(port) as board, pytest.raises(peakage.LinkError, match="named 'no_driver'"):
            remote.import_app(board)
