"""Opening, closing and finding ports."""

import errno
import os
import socket

import pytest
import serial
from serial.tools.list_ports_common import ListPortInfo

from peakage import InputError, LinkError
from peakage._install.cable import ports
from peakage._install.cable.ports import Port, find_port
from peakage_emulator.runtimes.line import PtyLine


@pytest.fixture
def pty():
    line = PtyLine()
    yield line
    line.close()


def usb(device, serial_number="A1", location="1-1", vid=0x2E8A):
    info = ListPortInfo(device, skip_link_detection=True)
    info.vid, info.pid, info.serial_number, info.location = vid, 5, serial_number, location
    return info


def attach(monkeypatch, *infos):
    monkeypatch.setattr(ports.list_ports, "comports", lambda: list(infos))


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_rts_is_never_asserted_without_dtr(pty, monkeypatch, platform):
    """A pty has no such lines, so the requests that pyserial makes of the kernel are recorded."""
    states = [{"dtr": False, "rts": False}]
    for line in ("dtr", "rts"):

        def change(port, line=line):
            states.append({**states[-1], line: getattr(port, line)})

        monkeypatch.setattr(serial.Serial, f"_update_{line}_state", change)
    attach(monkeypatch, usb(pty.port, vid=0x10C4))
    monkeypatch.setattr(ports.sys, "platform", platform)
    with Port(pty.port) as port:
        assert states[-1] == {"dtr": True, "rts": True}
        assert port.reopen()
    assert states[-1] == {"dtr": False, "rts": False}
    assert {"dtr": False, "rts": True} not in states


def test_a_board_is_found_again_under_another_name(pty, monkeypatch):
    renamed, twin = PtyLine(), PtyLine()
    attach(monkeypatch, usb(pty.port), usb(twin.port, location="1-2"))
    with Port(pty.port) as port:
        attach(monkeypatch, usb(twin.port, location="1-2"))
        assert not port.reopen()  # the board beside it, with the same serial number, is not ours
        attach(monkeypatch, usb(twin.port, location="1-2"), usb(renamed.port, location="1-3"))
        assert port.reopen()
        port.write(b"hello")
        assert renamed.read(5) == b"hello"
    renamed.close()
    twin.close()


def test_auto_takes_the_one_usb_port(monkeypatch):
    attach(monkeypatch, usb("/dev/a"), usb("/dev/ttyS0", vid=None))
    assert find_port() == "/dev/a"
    attach(monkeypatch, usb("/dev/a"), usb("/dev/b"))
    with pytest.raises(InputError, match="/dev/a, /dev/b"):
        find_port()
    attach(monkeypatch)
    with pytest.raises(LinkError, match="plug the board in"):
        find_port()


def test_a_busy_port_says_what_may_hold_it(pty):
    with Port(pty.port), pytest.raises(LinkError, match="is busy; close"):
        Port(pty.port)


def test_no_permission_says_how_to_get_it(pty, monkeypatch):
    def refuse(*_arguments):  # file modes would not stop root
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(LinkError, match="dialout"):
        patch.setattr(os, "open", refuse)
        Port(pty.port)


def test_what_is_no_port_is_refused(tmp_path):
    with pytest.raises(LinkError, match="there is no port"):
        Port(str(tmp_path / "ttyACM0"))
    (tmp_path / "notes").write_text("kept")
    with pytest.raises(LinkError, match="as a serial port"):
        Port(str(tmp_path / "notes"))
    assert (tmp_path / "notes").read_text() == "kept"
    with pytest.raises(InputError, match="pyserial"):
        Port("nonsense://x")


def test_a_socket_with_no_server_is_refused():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match="is its server running"):
            Port(f"socket://127.0.0.1:{reserved.getsockname()[1]}")
