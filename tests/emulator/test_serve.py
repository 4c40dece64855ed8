"""A board served by a process of its own."""

import queue

import pytest

import peakage

SLOW_APP = """
import time

def sense():
    print("sensing")
    %s

def transmit(payload):
    return True
"""
SLEEPS = "time.sleep(3600)"
CATCHES_ALL = "for _ in range(3600):\n        try: time.sleep(1)\n        except: pass"


@pytest.mark.timeout(60)
@pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")
@pytest.mark.parametrize("body", [SLEEPS, CATCHES_ALL], ids=["sleeps", "catches all"])
@pytest.mark.parametrize("on", ["realtime", "micropython"])
def test_a_served_board_ends_even_in_the_middle_of_its_app(tmp_path, request, on, body):
    if on == "micropython":
        request.getfixturevalue("micropython")
    (tmp_path / "app.py").write_text(SLOW_APP % body)
    lines = queue.Queue()
    with peakage.emulate(on=on, app=tmp_path / "app.py", console=lines.put):
        while "sensing" not in lines.get(timeout=30):
            pass
    assert "SystemExit" not in "".join(lines.queue)
