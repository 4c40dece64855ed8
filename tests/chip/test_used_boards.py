"""`flash` and `run` on a board that is not blank, or that another tool left in a state."""

import os

import pytest

import peakage
from fetch_uf2 import OLD_UF2, is_cached
from peakage._install.cable.contact import CTRL_B
from support.used_board import (
    FEEDING,
    PRINTING_TIMER,
    WATCHDOG,
    WIFI_LOOP,
    files_on,
    prompt,
    put,
    served,
)

pytestmark = pytest.mark.long

QUICK = {"sensing.kind": "constant", "sensing.value": "20 ms", "link.erasure": 0}
QUICK |= {"link.airtime": "100 ms", "policy.threshold": "5 s"}


def run(port, out, **options):
    return peakage.run(port=port, overrides=QUICK, updates=2, out=out / "run", **options)


def test_a_boot_py_that_loops_is_named_and_can_be_disabled(tmp_path):
    with served({}, node=True) as port:
        put(port, "boot.py", WIFI_LOOP)
        with pytest.raises(peakage.LinkError, match=r"boot\.py .* does not return.*--disable-boot"):
            run(port, tmp_path, wait="15 s")
        with pytest.raises(peakage.LinkError, match=r"boot\.py had not returned.*line [34]"):
            peakage.flash(port=port)
        result = peakage.flash(port=port, disable_boot=True)
        assert result["answered"] and result["backups"] == {"boot.py": "boot.py.bak"}
        assert files_on(port)["boot.py.bak"] == WIFI_LOOP


def test_run_restarts_a_node_that_was_left_in_the_raw_repl(tmp_path):
    with served({}, node=True) as port:
        with prompt(port):
            pass
        assert run(port, tmp_path)["measured"]["updates"] == 2


def test_flash_installs_over_a_main_py_with_a_watchdog_and_a_false_prompt(tmp_path):
    theirs = WATCHDOG + b"print('\\n>>> ')\n" + FEEDING
    with served({"main.py": theirs, "notes.txt": b"mine"}) as port:
        assert peakage.flash(port=port)["answered"]
        assert run(port, tmp_path)["cable"]["reboots"] == 0
        files = files_on(port)
    assert (files["main.py.bak"], files["notes.txt"]) == (theirs, b"mine")


def test_a_file_that_would_replace_a_built_in_module_is_named():
    theirs = {"random.py": b"dice = 4\n"}
    with served(theirs) as port:
        with pytest.raises(peakage.LinkError, match=r"own random\.py would be imported"):
            peakage.flash(port=port)
        assert files_on(port) == theirs


def test_a_watchdog_that_boot_py_starts_is_named():
    theirs = {"boot.py": WATCHDOG, "main.py": FEEDING}
    with served(theirs) as port:
        with pytest.raises(peakage.LinkError, match=r"keeps resetting.*boot\.py starts a watchdog"):
            peakage.flash(port=port)
        assert files_on(port) == theirs


def test_flash_and_run_get_past_a_timer_that_prints(tmp_path):
    with served({"boot.py": PRINTING_TIMER}) as port:
        with pytest.warns(peakage.PeakageWarning, match=r"boot\.py .* prints \('tick'\)"):
            assert peakage.flash(port=port)["answered"]
        assert files_on(port)["boot.py"] == PRINTING_TIMER
        with prompt(port) as board:
            board.port.write(CTRL_B)
        assert run(port, tmp_path)["measured"]["updates"] == 2


def test_printing_that_cannot_be_stopped_is_named():
    theirs = {"boot.py": PRINTING_TIMER + b"hidden = [timer]\ndel timer\n"}
    with served(theirs) as port:
        with pytest.raises(peakage.LinkError, match=r"keeps printing \('tick'\).*--disable-boot"):
            peakage.flash(port=port)
        assert files_on(port) == theirs


def test_run_names_a_main_py_that_is_not_the_node(tmp_path):
    with (
        served({"main.py": WIFI_LOOP}) as port,
        pytest.raises(peakage.LinkError, match=r"a main\.py of its own.*peakage flash"),
    ):
        run(port, tmp_path, wait="12 s")


def test_an_old_micropython_is_named_wherever_it_is_met(tmp_path):
    if not is_cached(OLD_UF2):
        do_without = pytest.fail if os.environ.get("CI") else pytest.skip
        do_without("no old MicroPython image: run `python tests/fetch_uf2.py`")
    needs = r"has MicroPython 1\.24\.1, and the node needs 1\.26"
    with pytest.raises(peakage.LinkError, match=needs):
        peakage.run(on="rp2040", uf2=OLD_UF2, out=tmp_path / "chip")
    with served({}, node=True, uf2=OLD_UF2) as port:
        with pytest.raises(peakage.LinkError, match=needs):
            run(port, tmp_path)
        with pytest.raises(peakage.LinkError, match=needs):
            peakage.flash(port=port)
