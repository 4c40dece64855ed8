"""Faults of one chip or version: the model has each, and the firmware gets round it."""

import subprocess

import pytest

from peakage._measure.measurement import measure
from peakage_emulator.mcu.board import Board
from peakage_emulator.ports import esp32
from peakage_emulator.upy.importer import PACKAGE
from support import rig
from support.board_rig import GRACE_S, UART, field_node, pulses, script

PICOS = ["rpi-pico", "rpi-pico2"]
SERIAL_JTAG = ["esp32-c3", "esp32-c6"]
OPEN_PORT = """
import json
from peakage_node.link import open_link
from peakage_node.%s import Port
settings = json.load(open("peakage.json"))
settings["link"] = %r
port, link = Port(settings), open_link(settings["link"])
port.attach(link)
"""


@pytest.fixture
def written(monkeypatch):
    """Each piece of output that reached the host, with the time at which it did."""
    pieces = []
    write = Board.write

    def noted(board, data):
        pieces.append((board.timeline.now_us, bytes(data)))
        return write(board, data)

    monkeypatch.setattr(Board, "write", noted)
    return pieces


@pytest.mark.parametrize(("inits", "stops"), [(254, False), (255, True)])
def test_the_classic_esp32s_clock_stops_at_the_255th_timer_init(inits, stops):  # 19162
    source = f"for _ in range({inits}): Timer(0).init(period=10, callback=id)"
    assert ("stopped the clock" in script("esp32", source).run(1).console.text) == stops


@pytest.mark.parametrize("updates", [100, pytest.param(10_000, marks=pytest.mark.long)])
def test_no_count_of_operations_stops_the_esp32s_clock(updates, monkeypatch):  # 19162
    monkeypatch.setattr(esp32.Esp32, "timer_inits_to_stop_clock", 1)
    summary = measure(rig.operations(rig.plan_for(updates=updates), "esp32")).summary
    assert (summary["updates"], summary["peaks_left_out"]) == (updates, 0)


def test_an_esp32_alarm_is_on_time_at_any_phase_of_the_system_tick():
    source = """
from peakage_node.wake import Wake
timer, late_us = Wake(port, lambda: None, 1000), set()
for delay_us in range(1, 40_000, 331):
    due_us = port.clock.now_us() + delay_us
    timer.at(due_us)
    late_us.add(port.clock.now_us() - due_us)
print(late_us)
"""
    node = script("esp32", OPEN_PORT % ("port_esp32", {"kind": "console"}) + source)
    assert "{200}" in node.run(5).console.text  # the board's wake latency


def test_an_esp32_alarm_gets_past_a_full_queue():
    source = """
import micropython
from peakage_node.wake import Wake
def full(*_):
    raise RuntimeError("schedule queue full")
micropython.schedule = full
Wake(port, lambda: None, 1000).at(port.clock.now_us() + 30_000)
port.busy(1)
"""
    node = script("esp32", OPEN_PORT % ("port_esp32", {"kind": "console"}) + source)
    assert node.run(1).starts_s == [0.03]


@pytest.mark.parametrize("board", PICOS)
def test_a_picos_light_sleep_changes_the_rate_of_its_uart(board, written):
    source = """
uart = UART(0, 115200)
uart.write(b"before")
time.sleep_ms(5)
lightsleep(10)
uart.write(b"after")
"""
    script(board, source).run(1)
    before, after = (data for _, data in written[:2])
    assert before == b"before"
    assert len(after) == 5 and min(after) > 127


@pytest.mark.parametrize("board", PICOS)
@pytest.mark.parametrize("clocks", ["", "freq(60_000_000)", "freq(60_000_000, 60_000_000)"])
def test_the_clocks_and_the_baud_rate_outlast_the_nodes_sleep(board, clocks, written):
    source = """
before = freq()
for _ in range(2):
    link.write(b"a line that takes 3 ms to leave\\n")
    port.sleep(50)
link.write(b"%d\\n" % (freq() - before))
"""
    script(board, clocks + OPEN_PORT % ("port_rp2", UART) + source).run(1)
    assert [data[-6:] for _, data in written[:3]] == [b"leave\n", b"leave\n", b"0\n"]
    assert written[2][0] == pytest.approx(100_000, abs=1000)


def test_a_sleep_breaks_a_line_that_is_still_leaving(written):
    script("rpi-pico", "UART(0, 115200).write(b'a line'); lightsleep(10)").run(1)
    assert [data for _, data in written[:2]] == [b"a line", b"\xff"]


@pytest.mark.parametrize("board", SERIAL_JTAG)
def test_waking_by_gpio_pulls_a_divider_down_unless_the_pad_is_held(board):
    source = """
import esp32
print("boot")
esp32.wake_on_gpio([Pin(2, Pin.IN, None, hold=%s)], True)
if reset_cause() == PWRON_RESET:
    deepsleep(60_000)
"""
    for hold, boots in ((False, 1), (True, 2)):
        node = script(board, source % hold)
        node.at(1, lambda node=node: node.board.set_level(2, 1))
        assert node.run(2).console.text.count("boot\r") == boots


@pytest.mark.parametrize("board", SERIAL_JTAG)
def test_power_good_ends_a_deep_sleep_through_a_high_value_divider(board):
    rises_s = [GRACE_S, GRACE_S + 5, GRACE_S + 10]
    node = field_node(board, "off").drive(pulses(rises_s, 1)).run(GRACE_S + 12)
    assert node.starts_s == pytest.approx(rises_s, abs=0.9)
    assert node.console.text.count("ESP-ROM") == 3  # it did sleep deeply


@pytest.mark.parametrize("board", ["esp32", "esp32-s3"])
def test_a_chip_that_gpio_cannot_wake_from_deep_sleep_is_woken_by_ext0(board):
    source = OPEN_PORT % ("port_esp32", {"kind": "console"})
    source = source.replace("port, link", 'settings["sleep"]["wake"] = "gpio"\nport, link')
    node = script(board, source + "port.busy(1) if port.resumed() else port.power_down(None)")
    assert node.drive([(1, 1)]).run(2).starts_s == [1]


def test_a_pull_down_that_is_on_at_reset_is_turned_off():
    bare = script("esp32", "time.sleep(1); print('level', Pin(4, Pin.IN)())")
    bare.at(0.5, lambda: bare.board.set_level(4, 1))
    assert "level 0" in bare.run(2).console.text

    source = OPEN_PORT % ("port_esp32", {"kind": "console"})
    source = source.replace("port, link", 'settings["pins"]["power_good"] = 4\nport, link')
    node = script("esp32", source + "time.sleep(1); print('level', port.power_good())")
    node.at(0.5, lambda: node.board.set_level(4, 1))
    assert "level 1" in node.run(2).console.text


@pytest.mark.parametrize("board", SERIAL_JTAG)
def test_usb_holds_back_a_full_packet(board, written):  # 19656
    source = "write = sys.stdout.buffer.write; write(bytes(64)); time.sleep(1); write(b'!')"
    script(board, source).run(2)
    assert written[1] == (1_000_000, bytes(64) + b"!")


@pytest.mark.parametrize("board", SERIAL_JTAG)
def test_no_line_of_any_length_waits_for_the_next(board, written):  # 19656
    source = """
for length in range(251):
    link.write(b"x" * length)
    time.sleep_ms(1)
"""
    script(board, OPEN_PORT % ("port_esp32", {"kind": "usb"}) + source).run(1)
    by_ms = [sum(data.count(b"x") for at, data in written if at == ms * 1000) for ms in range(251)]
    assert by_ms[1:] == [*range(1, 251)]


@pytest.mark.parametrize("board", PICOS)
def test_a_pico_knows_its_own_deep_sleep_whatever_its_board_file_calls_the_chip(board):
    source = """
import json
from peakage_node.port_rp2 import Port
port = Port({**json.load(open("peakage.json")), "mcu": ""})
print("resumed", port.resumed())
time.sleep(1)
port.power_down(100)
"""
    node = script(board, source)
    node.at(1.5, node.board.reset)
    said = [line.split()[1] for line in node.run(2).console.text.splitlines()]
    assert said == ["False", "True", "False"]


POLL_WITH_A_HANDLER_WAITING = """
import micropython, select, sys
sys.modules["esp32"] = sys.modules["machine"] = sys
from peakage_node.port_esp32 import PolledSignal
from io import IOBase

class Unbranched(IOBase):
    def __init__(self, signal):
        self._signal = signal
    def ioctl(self, request, flags):
        return self._signal.any() - (request != 3)

for base in (Unbranched, PolledSignal):
    class Interrupted(base):
        def ioctl(self, request, flags):
            micropython.schedule(signal.write, b"!" * (request == 3))
            return super().ioctl(request, flags)
    signal, poll = micropython.RingIO(4), select.poll()
    poll.register(Interrupted(signal), select.POLLIN)
    print(len(poll.poll(0)))
"""


def test_micropython_runs_a_waiting_handler_as_it_polls_the_esp32s_signal(micropython):
    """The model takes this for granted."""
    command = [micropython, "-c", POLL_WITH_A_HANDLER_WAITING]
    done = subprocess.run(command, cwd=PACKAGE.parent, capture_output=True, text=True)
    assert done.stdout.split() == ["0", "1"], done.stderr
