"""The flash, the FRAM and the radio, as a program on the board sees them."""

import pytest

from support.field_rig import Node


def run_main(source, board="ideal", bytes_left=None):
    node = Node(board=board)
    node.board.files["main.py"] = source
    node.board.supply.bytes_left = bytes_left
    return node.run(2)


def test_files_can_be_written_listed_renamed_and_removed():
    source = """
import os
with open("a", "w") as file: file.write("x")
with open("/a", "ab") as file: file.write(b"y")
os.rename("a", "b")
os.remove("app.py")
print(open("b").read(), os.stat("b")[6], [name for name in os.listdir() if len(name) < 7])
open("a")
"""
    text = run_main(source).console.text
    assert "xy 2 ['b']" in text and "ENOENT" in text


@pytest.mark.parametrize(
    ("board", "bytes_left", "found"),
    [("ideal", 1, b""), ("ideal", 5, b"old"), ("pyboard", 5, b"ne")],
)
def test_a_cut_write_is_undone_on_littlefs_and_torn_on_fat(board, bytes_left, found):
    source = """
import os
if "f" not in os.listdir():
    for content in (b"old", b"new"):
        with open("f", "wb") as file: file.write(content)
"""
    assert run_main(source, board, bytes_left).parts.flash.files["f"] == found


def test_fram_keeps_the_bytes_that_arrived_before_a_cut():
    source = """
import machine
i2c = machine.I2C(0)
if i2c.readfrom_mem(0x50, 0x7FFF, 2, addrsize=16) != b"ab":
    i2c.writeto_mem(0x50, 0x7FFF, b"abc", addrsize=16)
print(i2c.readfrom_mem(0x50, 0x7FFF, 3, addrsize=16) == b"abc")
i2c.readfrom(0x51, 1)
"""
    text = run_main(source, bytes_left=2).console.text
    assert text.startswith("False") and "ENODEV" in text


@pytest.mark.parametrize(
    ("left_out", "error"),
    [
        ("network.WLAN(network.STA_IF).active(True)", "ESP_ERR_ESPNOW_IF"),
        ("radio.active(True)", "ESP_ERR_ESPNOW_NOT_INIT"),
        ("radio.add_peer(b'123456')", "ESP_ERR_ESPNOW_NOT_FOUND"),
    ],
)
def test_espnow_refuses_to_send_before_it_is_set_up(left_out, error):
    source = """
import espnow, network
radio = espnow.ESPNow()
network.WLAN(network.STA_IF).active(True)
radio.active(True)
radio.add_peer(b'123456')
print(radio.send(b'123456', b'hello'))
"""
    assert "True" in run_main(source, "esp32").console.text
    assert error in run_main(source.replace(left_out, ""), "esp32").console.text


def test_only_an_esp32_has_espnow():
    assert "no module named 'espnow'" in run_main("import espnow", "rpi-pico").console.text
