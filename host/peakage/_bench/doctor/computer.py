"""Checks of this computer and its serial ports, which need no board."""

import platform
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from peakage._bench.doctor.findings import Findings
from peakage._errors import PeakageError
from peakage._inputs.config.micropython import DOWNLOADS
from peakage._install.cable.ports import Port, find_port
from peakage._version import __version__
from peakage._wording import printable

USB_DEVICES = Path("/sys/bus/usb/devices")

# USB devices that explain why there is no serial port, by "vendor:product".
_NO_MICROPYTHON = f"is in its bootloader; install MicroPython on it, from {DOWNLOADS}"
_NO_DRIVER = (
    "is attached but has no serial port: its driver is missing, or brltty has taken it "
    "(`sudo dmesg` tells which)"
)
_PORTLESS = {
    "2e8a:0003": f"an RP2040 {_NO_MICROPYTHON}",
    "2e8a:000f": f"an RP2350 {_NO_MICROPYTHON}",
    "0483:df11": f"an STM32 {_NO_MICROPYTHON}",
    "1a86:7523": f"a CH340 adapter {_NO_DRIVER}",
    "10c4:ea60": f"a CP210x adapter {_NO_DRIVER}",
}


def check_computer(findings: Findings) -> None:
    tools = ", ".join(f"{name} {version(name)}" for name in ("pyserial", "mpremote", "mpy-cross"))
    system = f"{platform.system()} {platform.release()} {platform.machine()}"
    text = f"peakage {__version__}, Python {platform.python_version()}, {tools}, on {system}"
    findings.add("computer", "ok", text)


def open_port(findings: Findings, url: str | None, baud: int) -> Port | None:
    try:
        port = Port(find_port() if url in (None, "auto") else str(url), baud)
    except PeakageError as error:
        findings.add("port", "problem", str(error))
        _describe_ports(findings)
        return None
    described = [_described(each) for each in list_ports.comports() if each.device == port.url]
    findings.add("port", "ok", f"{described[0] if described else port.url} opens")
    if others := port.other_users():
        text = f"{others} also has the port open, and can take the board's output; close it"
        findings.add("port", "problem", text)
    if (port.latency_timer_ms() or 0) > 2:
        findings.add("port", "note", port.latency_advice())
    return port


def _describe_ports(findings: Findings) -> None:
    attached = [each for each in list_ports.comports() if each.vid is not None]
    for each in attached:
        findings.add("port", "note", f"attached: {_described(each)}")
    if attached:
        return
    for usb_id in sorted(_usb_ids() & _PORTLESS.keys()):
        findings.add("port", "note", _PORTLESS[usb_id])
    passed_in = " In WSL or a container, pass the USB device in." if sys.platform == "linux" else ""
    findings.add(
        "port",
        "note",
        "if a board is plugged in, try another cable, since many carry only power. A board with "
        "its own USB also has no port while it sleeps, without MicroPython, or until its boot.py "
        f"returns.{passed_in} With no board, `peakage emulate` serves a virtual one",
    )


def _usb_ids() -> set[str]:
    """Of every USB device, where the system lists them as Linux does."""
    ids = set()
    for vendor in USB_DEVICES.glob("*/idVendor"):
        with suppress(OSError):
            product = vendor.with_name("idProduct")
            ids.add(f"{vendor.read_text().strip()}:{product.read_text().strip()}")
    return ids


def _described(info: ListPortInfo) -> str:
    if info.vid is None:
        return info.device
    return f"{info.device} ({printable(info.description)}, USB {info.vid:04x}:{info.pid:04x})"
