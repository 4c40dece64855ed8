import json

import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

import peakage
from peakage import InputError
from peakage._cli import hardware
from peakage._inputs.config.board import board_names, load_board
from peakage._inputs.config.experiment import load_experiment
from support import rig
from support.paths import ROOT

MACHINES = {
    "Raspberry Pi Pico with RP2040": "rpi-pico",
    "Raspberry Pi Pico W with RP2040": "rpi-pico",
    "Generic ESP32 module with ESP32": "esp32",
    "ESP32C3 module with ESP32C3": "esp32-c3",
    "ESP32C3 module with ESP32-C3": "esp32-c3",
    "Generic ESP32S3 module with ESP32S3": "esp32-s3",
    "Generic ESP32S3 module with Octal-SPIRAM with ESP32-S3": "esp32-s3",
    "PYBv1.1 with STM32F405RG": "pyboard",
    "Raspberry Pi Pico2 with RP2350": "rpi-pico2",
    "ESP32C6 module with ESP32C6": "esp32-c6",
    "Generic ESP32S2 module with ESP32S2": None,
}


@pytest.fixture
def changed(tmp_path):
    """Load a copy of a board's file with some text replaced."""

    def load(name, *swaps):
        text = load_board(name).text
        for old, new in zip(swaps[::2], swaps[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "mine.toml").write_text(text)
        return load_board(tmp_path / "mine.toml")

    return load


def check(board, idle="awake", timekeeper="none", bench=True):
    overrides = {"recharge.kind": "pin", "node.idle": idle, "node.timekeeper": timekeeper}
    board.check(load_experiment(None, overrides), bench=bench, real_link=True)


@pytest.mark.parametrize(("machine", "name"), MACHINES.items())
def test_a_machine_string_names_at_most_one_board(machine, name):
    real = [load_board(each) for each in board_names() if each != "ideal"]
    matching = [board.name for board in real if board.recognises(machine)]
    assert len(matching) <= 1
    # A board file added later may take a machine that none of the boards listed here does.
    assert [each for each in matching if each in MACHINES.values()] == ([name] if name else [])


@pytest.mark.parametrize("name", board_names())
def test_every_board_runs_awake_on_the_bench_and_any_way_in_the_field(name):
    board = load_board(name)
    check(board)
    for idle in ("sleep", "off"):
        check(board, idle=idle, timekeeper="rv3028", bench=False)
    assert json.loads(json.dumps(board.settings())) == board.settings()


def test_a_users_file_gives_the_nodes_settings(changed):
    board = changed("rpi-pico", 'kind = "usb"', 'kind = "uart"\nid = 0\ntx = 0\nrx = "1"')
    assert (board.name, board.built_in) == ("mine", False)
    assert board.settings()["link"] == {"kind": "uart", "id": 0, "baud": 115200, "tx": 0, "rx": 1}
    assert board.settings()["i2c"] == {"id": 0, "sda": 4, "scl": 5, "freq": 400_000}
    emulated = board.emulated
    assert (emulated.wake_latency, board.boot_s, emulated.clock_error) == (100e-6, 0.24, 3e-5)
    check(board, idle="sleep")


def test_the_least_file_of_the_manual_runs_asleep(tmp_path):
    page = (ROOT / "docs/reference/files.md").read_text(encoding="utf-8")
    (tmp_path / "least.toml").write_text(page.split("```toml\n")[1].split("```")[0])
    plan = rig.plan_for({"node.idle": "sleep"}, updates=20)
    assert len(rig.operations(plan, tmp_path / "least.toml")) > 40


def test_a_file_saved_on_windows(tmp_path):
    pico = load_board("rpi-pico")
    (tmp_path / "rpi-pico.toml").write_bytes(pico.text.replace("\n", "\r\n").encode("utf-16"))
    saved = load_board(str(tmp_path / "rpi-pico.toml"))
    assert (saved.settings(), saved.text) == (pico.settings(), pico.text)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("rpi-pico", "version = 1", "version = 2", "version 2 board file.*upgrade"),
        ("rpi-pico", "version = 1", "version = true", "version must be 1"),
        ("rpi-pico", '"rp2"', '"rp2040"', "port: unknown value 'rp2040'; did you mean 'rp2'"),
        ("rpi-pico", '"rp2"', "rp2", "line 3: not valid TOML"),
        ("rpi-pico", "busy =", "bussy =", "pins: unknown key 'bussy'; did you mean 'busy'"),
        ("rpi-pico", "busy = 14", "", "pins.busy is missing"),
        ("rpi-pico", "busy = 14", "busy = 4", "pins.busy and i2c.sda are both pin 4"),
        ("rpi-pico", "busy = 14", "busy = -1", "pins.busy: -1 should be a GPIO number"),
        ("rpi-pico", "busy = 14", 'busy = "GP14"', "takes a pin's GPIO number"),
        ("rpi-pico", '"usb"', '"uart"', "link: kind 'uart' needs the UART's number"),
        ("rpi-pico", '"usb"', '"usb"\nbaud = 9600', "baud is only for kind 'uart'"),
        ("rpi-pico", '"usb"', '"uart"\nid = 0\ntx = 0', "both tx and rx"),
        ("rpi-pico", '"flash"', '"retained"', "retains too little RAM"),
        ("rpi-pico", '"flash"', '"fram"\naddress = 50', "from 0x50 to 0x57"),
        ("rpi-pico", '"irq"', '"ext0"', "cannot end a sleep by 'ext0'"),
        ("rpi-pico", '"240 ms"', "240", "energy.boot: 240 has no unit"),
        ("rpi-pico", "[link]", '[power_good]\nsettle = "2 s"\n[link]', "at most 1 s"),
        ("rpi-pico", 'mcu = "rp2040"', "mcu = 2040", "mcu: 2040 should be text in quotes"),
        ("esp32", '"console"', '"uart"\nid = 0', "UART 0 is the ESP32's console"),
        ("esp32-c3", '"gpio"', '"ext0"', "the esp32-c3 has no ext0"),
        ("esp32-c3", '"gpio"', '"gpio"\ndeep_pins = 3', "sleep.deep_pins: 3 should be a list"),
        ("pyboard", '"X2"', "2", 'takes a pin\'s name, as in "X1"'),
        ("pyboard", "[i2c]\nid = 1", "", r"needs an \[i2c\] table"),
    ],
)
def test_a_fault_in_the_file_is_named(changed, name, old, new, message):
    with pytest.raises(InputError, match=r"mine\.toml.*" + message):
        changed(name, old, new)


@pytest.mark.parametrize(
    ("name", "message"),
    [("pico", "did you mean 'rpi-pico'"), ("gone.toml", "no such file"), ("", "unknown board")],
)
def test_a_board_that_is_not_there(name, message):
    with pytest.raises(InputError, match=message):
        load_board(name)


@pytest.mark.parametrize(
    ("swaps", "way", "message"),
    [
        (["pyboard"], {"idle": "sleep"}, "USB, which a light sleep kills"),
        (["rpi-pico"], {"idle": "off"}, "USB, which every boot drops"),
        (["esp32", "good = 27", "good = 19"], {"idle": "sleep"}, "19, which cannot end a light"),
        (["esp32-c3", "good = 3", "good = 20"], {"idle": "off", "bench": False}, "end a deep"),
        (
            ["ideal", '"fram"', '"fram"\naddress = 0x52'],
            {"idle": "off", "timekeeper": "rv3028"},
            "both answer at 0x52",
        ),
        (
            ["esp32", "[i2c]\nid = 0\nsda = 21\nscl = 22", ""],
            {"idle": "off", "timekeeper": "ds3231"},
            r"needs an \[i2c\] table",
        ),
        (["esp32"], {"idle": "off", "timekeeper": "ideal", "bench": False}, "only in the emulator"),
    ],
)
def test_a_combination_that_cannot_work_is_refused(changed, swaps, way, message):
    board = changed(*swaps)
    check(board)
    with pytest.raises(InputError, match=message):
        check(board, **way)


def test_boards_lists_boards_and_ports(monkeypatch, capsys):
    plain, usb = ListPortInfo("COM1"), ListPortInfo("COM7")
    usb.vid, usb.pid, usb.description = 0x2E8A, 5, "Board \x1b[2J[red]"
    monkeypatch.setattr(list_ports, "comports", lambda: [plain, usb])
    hardware.boards(as_json=True)
    result = json.loads(capsys.readouterr().out)
    assert result == peakage.boards()
    assert [board["name"] for board in result["boards"]] == board_names()
    assert [(port["device"], port["usb_id"]) for port in result["ports"]] == [
        ("COM7", "2e8a:0005"),
        ("COM1", None),
    ]
    hardware.boards(as_json=False)
    shown = capsys.readouterr().out
    assert "rpi-pico" in shown
    assert "Board ?[2J[red]" in shown
