"""Each model does what its port does, and fails on what that port would refuse."""

import pytest

from support.board_rig import script
from support.old_chips import OldEsp32C3


def printed(node, until_s=10):
    lines = node.run(until_s).console.text.splitlines()
    return [line[2:] for line in lines if line.startswith("= ")]


@pytest.mark.parametrize(
    ("board", "source", "error"),
    [
        ("rpi-pico", "lightsleep()", "Hang: on rp2"),
        ("rpi-pico", "deepsleep()", "Hang: on rp2"),
        ("rpi-pico", "lightsleep(72 * 60_000)", "ValueError: sleep too long"),
        ("rpi-pico", "Pin(15).irq(print, wake=2)", "TypeError"),
        ("rpi-pico", "Pin(30)", "ValueError: invalid pin"),
        ("rpi-pico", "Timer(0)", "ValueError"),
        ("rpi-pico", "UART(0, 9600, tx=Pin(4), rx=Pin(5))", "ValueError: bad TX pin"),
        ("rpi-pico", "machine.DEEPSLEEP_RESET", "AttributeError"),
        ("rpi-pico", "import esp32", "ImportError"),
        ("esp32", "Pin(27).irq(print, hard=True)", "TypeError"),
        ("esp32", "Timer(-1)", "ValueError"),
        ("esp32", "Timer(0).init(period=1, callback=print, hard=True)", "TypeError"),
        ("esp32", "Pin(34, Pin.OUT)", "ValueError: pin can only be input"),
        ("esp32", "import esp32; esp32.wake_on_ext0(Pin(21), True)", "ValueError: invalid pin"),
        ("esp32", "Pin(27).irq(print); lightsleep()", "Hang: nothing can end"),
        ("esp32", "import esp32; esp32.wake_on_gpio([Pin(27)], 1); deepsleep()", "on this chip"),
        ("esp32", "RTC().memory(bytes(2049))", "ValueError: buffer too long"),
        ("esp32-c3", "import esp32; esp32.wake_on_ext0", "AttributeError"),
        ("esp32-c3", "import esp32; esp32.wake_on_gpio([Pin(6)], 1); deepsleep()", "not supported"),
        ("pyboard", "Pin(15)", "ValueError"),
        ("pyboard", "Pin('X1').irq(print, wake=2)", "TypeError"),
        ("pyboard", "UART(6, 9600, tx=Pin('Y1'))", "TypeError"),
        ("pyboard", "deepsleep()", "Hang: on stm32"),
    ],
)
def test_what_the_port_refuses(board, source, error):
    assert error in script(board, source).run(1).console.text


@pytest.mark.parametrize(
    ("board", "ticks_ms", "wall_s"), [("rpi-pico", 2500, 0), ("esp32", 2500, 2), ("pyboard", 0, 2)]
)
def test_which_clock_stops_in_sleep(board, ticks_ms, wall_s):
    source = """
ticks, wall = time.ticks_ms(), time.time()
lightsleep(2500)
print("=", time.ticks_diff(time.ticks_ms(), ticks), time.time() - wall)
"""
    assert printed(script(board, source)) == [f"{ticks_ms} {wall_s}"]


def test_the_picos_wall_clock_steps_back_in_sleep():
    source = """
time.sleep_ms(700)
wall = time.time_ns()
lightsleep(100)
print("=", time.time_ns() < wall)
"""
    assert printed(script("rpi-pico", source)) == ["True"]


@pytest.mark.parametrize(
    ("board", "model", "setup", "wakes_s"),
    [
        ("rpi-pico", None, "", 5),
        ("rpi-pico", None, "pin.irq(id)", 1),
        ("pyboard", None, "pin.irq(id)", 1),
        ("esp32", None, "pin.irq(id)", 5),
        ("esp32", None, "import esp32; esp32.wake_on_ext0(pin, True)", 1),
        ("esp32", None, "import esp32; esp32.wake_on_ext0(pin, True); pin.irq(id)", 5),
        ("esp32-c3", None, "import esp32; esp32.wake_on_gpio([pin], True)", 1),
        ("esp32-c3", OldEsp32C3, "import esp32; esp32.wake_on_ext0(pin, True)", 5),
    ],
)
def test_what_ends_a_sleep(board, model, setup, wakes_s):
    source = f"""
import json
pins = json.load(open("peakage.json"))["pins"]
pin = Pin(pins["power_good"], Pin.IN)
{setup}
lightsleep(5000)
Pin(pins["busy"], Pin.OUT).on()
"""
    node = script(board, source, model).drive([(1, 1)]).run(6)
    assert node.starts_s == pytest.approx([wakes_s], abs=1e-3)


def test_an_esp32_pin_reads_low_after_waking_until_it_is_set_up_again():
    source = """
import esp32
pin = Pin(27, Pin.IN)
esp32.wake_on_ext0(pin, True)
lightsleep(5000)
print("=", pin())
pin.init(Pin.IN)
print("=", pin())
"""
    assert printed(script("esp32", source).drive([(1, 1)])) == ["0", "1"]


def test_waking_by_gpio_hangs_a_pin_that_has_an_interrupt():
    source = "import esp32; Pin(3).irq(None); esp32.wake_on_gpio([Pin(3)], True); lightsleep(5000)"
    assert "Hang" in script("esp32-c3", source).drive([(1, 1)]).run(2).console.text


def test_a_timeout_leaves_the_pyboards_wake_timer_repeating():
    node = script("pyboard", "lightsleep(1000); lightsleep(); Pin('X2').on()").run(5)
    assert node.starts_s == pytest.approx([2], abs=1e-3)


def test_the_queue_holds_eight_soft_interrupts_and_hard_ones_need_none():
    source = """
seen = []
Pin(15).irq(seen.append, hard=%s)
time.sleep(2)
print("=", len(seen))
"""
    edges = [(1 + edge * 1e-6, 1 - edge % 2) for edge in range(20)]
    assert printed(script("rpi-pico", source % False).drive(edges)) == ["8"]
    assert printed(script("rpi-pico", source % True).drive(edges)) == ["20"]


def test_an_esp32_poll_finds_a_soft_handlers_work_a_tick_late():
    source = """
from micropython import RingIO
bell, poll = RingIO(4), select.poll()
poll.register(bell)
Pin(27).irq(lambda pin: bell.write(b"!"))
poll.poll(5000)
Pin(26).on()
"""
    assert script("esp32", source).drive([(1.001, 1)]).run(2).starts_s == [1.01]


@pytest.mark.parametrize(
    ("board", "heard"), [("rpi-pico", "ab"), ("esp32", "b"), ("esp32-c3", ""), ("pyboard", "")]
)
def test_what_the_link_hears_during_and_after_a_sleep(board, heard):
    source = """
lightsleep(2000)
time.sleep(3)
poll = select.poll()
poll.register(sys.stdin.buffer)
heard = b""
while poll.poll(0):
    heard += sys.stdin.buffer.read(1)
print("=", heard.decode())
"""
    node = script(board, source)
    node.at(1, lambda: node.timeline.deliver(b"a"))
    node.at(3, lambda: node.timeline.deliver(b"b"))
    assert printed(node) == [heard]


def test_an_esp32_prints_its_banner_at_every_boot():
    assert script("esp32", "deepsleep(1000)").run(2.5).console.text.count("rst:0x") == 3
