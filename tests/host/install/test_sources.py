"""An app of several files: what is gathered, and that it can be imported on a board."""

import time

import pytest

import peakage
from peakage._install.bundle.files import write_files
from peakage._install.bundle.sources import read_app

pytestmark = pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")

PROJECT = {
    "node.py": b"""
import machine, utime
from drivers import radio
from bare.leaf import LEAF

def sense():
    import late
    print("got", radio.NAME, LEAF, late.LATE)

def transmit(payload):
    return True
""",
    "drivers/__init__.py": b"",
    "drivers/radio.py": b"from .registers import NAME\nfrom . import extra\nimport shared\n",
    "drivers/registers.py": b"NAME = 'lora'\n",
    "drivers/extra.py": b"",
    "drivers/unused.py": b"",
    "bare/leaf.py": b"LEAF = 7\n",
    "lib/shared.py": b"",
    "late.py": b"LATE = 8\n",
    "machine.py": b"raise SystemError('a stand-in for tests on a computer')\n",
    "secrets.py": b"KEY = 1\n",
}


@pytest.fixture
def app(tmp_path):
    write_files(PROJECT, tmp_path / "project")
    return tmp_path / "project/node.py"


def test_only_what_the_app_imports_is_taken(app):
    assert set(read_app(app)) == {
        *("app.py", "late.py", "shared.py", "bare/leaf.py", "drivers/__init__.py"),
        *("drivers/radio.py", "drivers/registers.py", "drivers/extra.py"),
    }


def test_bad_syntax_in_a_module_names_its_file(app):
    (app.parent / "drivers/registers.py").write_text("\ndef broken(:\n")
    with pytest.raises(peakage.InputError, match=r"registers\.py, line 2"):
        read_app(app)


def test_a_module_cannot_take_the_name_that_the_app_gets(app):
    write_files({"late.py": b"import app\n", "app.py": b""}, app.parent)
    with pytest.raises(peakage.InputError, match=r"goes on the board as app\.py"):
        read_app(app)


def test_flash_keeps_the_modules_out_of_the_owners_way(app):
    files = peakage.flash(board="rpi-pico", app=app, dry_run=True)["files"]
    outside = {path for path in files if not path.startswith("peakage.user/")}
    assert outside == {"app.mpy", "main.py", "peakage.json", "peakage_node.mpy"}
    assert "peakage.user/drivers/radio.mpy" in files


@pytest.mark.parametrize("on", ["realtime", pytest.param("micropython", marks=pytest.mark.long)])
def test_an_emulated_field_node_imports_them(app, on, request):
    if on == "micropython":
        request.getfixturevalue("micropython")
    said = []
    with peakage.emulate(app=app, on=on, console=said.append):
        give_up_s = time.monotonic() + 30
        while len(said) < 2 and time.monotonic() < give_up_s:
            time.sleep(0.02)
    assert said[1].strip() == "got lora 7 8", said
