"""A board served by a process of its own."""

import queue

import pytest

import peakage

SLOW_APP = """
import time

def sense():
    print("sensing")
    time.sleep(3600)

def transmit(payload):
    return True
"""


@pytest.mark.timeout(60)
@pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")
def test_a_served_board_ends_even_in_the_middle_of_its_app(tmp_path):
    (tmp_path / "app.py").write_text(SLOW_APP)
    lines = queue.Queue()
    with peakage.emulate(app=tmp_path / "app.py", console=lines.put):
        while "sensing" not in lines.get(timeout=30):
            pass
    assert "SystemExit" not in "".join(lines.queue)
