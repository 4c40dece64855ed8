"""The compiled firmware, whose first modules are joined into one."""

import subprocess
from dataclasses import replace

import pytest

from peakage._bundle.files import node_files, write_files
from peakage._bundle.linker import link
from peakage._bundle.settings import node_settings
from peakage._config.board import load_board
from support import rig

LOADER = b'_LINKED = ""\ntry:\n    pass\nfinally:\n    pass\n'
IMPORT_ALL = """
import sys
class machine:
    Pin = Timer = mem32 = None
sys.modules["machine"] = sys.modules["esp32"] = machine
before = sys.path[:]
import peakage_node
assert sys.path == before
for name, defined in %r:
    assert hasattr(__import__("peakage_node." + name, None, None, ("",)), defined), name
try:
    import peakage_node.absent
except ImportError:
    print("all there")
"""
SHARED = {"runner": "Runner", "state": "State", "supply_gated": "Supply", "link": "Link"}


@pytest.mark.parametrize(
    ("board", "supply"),
    [("rpi-pico", "bench"), ("rpi-pico", None), ("esp32", "latch"), ("pyboard", "direct")],
)
def test_micropython_finds_linked_and_packed_modules(micropython, tmp_path, board, supply):
    plan = None if supply == "bench" else replace(rig.plan_for(), supply=supply)
    write_files(node_files(node_settings(load_board(board), plan), None, True), tmp_path)
    names = SHARED | ({"field": "Field"} if plan else {"bench": "Bench"})
    command = [micropython, "-c", IMPORT_ALL % list(names.items())]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "all there\n", done.stdout + done.stderr


def run(**sources):
    linked, rest = link(LOADER, ["b"], {name: text.encode() for name, text in sources.items()})
    names = {}
    exec(linked, names)
    return names, rest


def test_private_names_and_parameters_keep_their_meaning():
    names, rest = run(
        a="_N = 1\ndef _f(x): return x + _N\ndef f(x, by): return _f(x) * by",
        b="from peakage_node.a import f\n_N = 10\ndef _f(x): return -x\n"
        "def g(x, y):\n count = 100\n return f(x, by=y) + _f(_N) + count",
        c="raise SystemExit",
    )
    assert names["g"](2, 3) == 9 - 10 + 100 and rest == ["c"]


@pytest.mark.parametrize("clash", ["def f(): pass", "c = 1", "from peakage_node.a import f as g"])
def test_a_name_that_would_change_its_meaning_is_refused(clash):
    with pytest.raises(AssertionError):
        run(a="def f(): pass", b="from peakage_node.a import f\n" + clash, c="")
