"""Slow work is seen to go on, even where it reports nothing; quick work prints nothing."""

import signal
import sys
import threading
import time

import pytest

from peakage import _progress as progress
from peakage._cli import progress as display
from support.harvests import sun


@pytest.fixture
def shown(monkeypatch):
    """The lines that were written, and an event for each new one."""
    lines, written = [], threading.Semaphore(0)

    class Log:
        def isatty(self):
            return False

        def write(self, text):
            lines.append(text)
            written.release()

    monkeypatch.setattr(display, "sys", type("System", (), {"stderr": Log()}))
    return lines, written


def test_a_quick_job_prints_nothing(shown, monkeypatch):
    monkeypatch.setattr(display, "PATIENCE_S", 60)
    with progress.shown_by(display.Display()), progress.step("Tuning"):
        progress.report(0.5)
        time.sleep(0.3)
    assert shown[0] == []


def test_a_slow_step_is_shown_with_or_without_a_share_and_hides_those_inside(shown, monkeypatch):
    lines, written = shown
    monkeypatch.setattr(display, "PATIENCE_S", 0.05)
    told = []
    with progress.shown_by(display.Display()), progress.reporting_to(told.append):
        with progress.step("Reading"):
            assert written.acquire(timeout=30)
        before = len(lines)
        with progress.step("Tuning"), progress.step("Inside"), progress.stage(0, 0.5):
            progress.report(0.5)
            while not any("25%" in line for line in lines):
                assert written.acquire(timeout=30)
    assert lines[0].startswith("Reading: (")
    assert all(line.startswith("Tuning: ") for line in lines[before:])
    assert told == [0.25]


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="no SIGINT for one process")
def test_the_tuning_before_a_run_shows_in_a_log_and_ctrl_c_ends_it(launch, tmp_path):
    (tmp_path / "year.toml").write_text(
        f"[recharge]\nkind = 'harvest'\nfile = '{sun()['file']}'\narea = '25 cm2'\n"
        "panel_efficiency = 0.15\ncapacitance = '2.2 F'\nv_on = '3 V'\nv_off = '2.4 V'\n"
        "[energy]\nsupply = 'timer'\nactive = '21 mA'\nboot = '240 ms'\n"
        "[node]\nidle = 'off'\ntimekeeper = 'ideal'\n[pacing]\nkind = 'voltage'\n"
    )
    restore = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    process = launch("run", "year.toml", "--duration", "300d", preexec_fn=restore)
    assert any(line.startswith("Tuning: ") for line in process.stderr)
    process.send_signal(signal.SIGINT)
    assert process.wait(timeout=20) == 130
    assert "Traceback" not in process.stderr.read()
