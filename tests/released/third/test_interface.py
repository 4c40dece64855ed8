"""Every argument, flag and JSON key that e736172 added is still there."""

import pytest

import peakage
from released import observe as first
from released.cases import cases
from released.second import observe as second
from released.test_interface import departures
from released.third import observe

INTERFACE = observe.stored("interface.json")
SHAPES = observe.stored("results.json")
QUICK = {"predict with a timer", "analyze", "age_of_information", "boards"}

pytestmark = pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")


@pytest.mark.parametrize("name", INTERFACE["functions"])
def test_arguments(name):
    released, now = INTERFACE["functions"][name], first.arguments_of(getattr(peakage, name))
    assert {argument: now.get(argument) for argument in released} == released
    known = set(released)
    for earlier in (first, second):
        known |= set(earlier.stored("interface.json")["functions"].get(name, ()))
    assert not [new for new in now.keys() - known if now[new].endswith("required")]


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_flags(command):
    released, now = INTERFACE["commands"][command], first.flags_of(command)
    assert {flag: now.get(flag) for flag in released} == released


def test_pytest_options(request):
    for option in ("power", "power-on", "power-off", "volts", "brownouts"):
        assert request.config.getoption(f"--peakage-{option}", "missing") != "missing"


def test_what_a_model_of_a_chip_is_built_on():
    from peakage_emulator.devices import Device, RegisterDevice

    told = {"power_on", "power_off", "begin", "byte_in", "byte_out", "end", "pin_changed"}
    done = {"now_us", "after", "cancel", "drive", "draw", "say", "lacks"}
    assert {*told, *done, "receive", "send", "outputs", "backed_up"} <= set(dir(Device))
    assert {"read", "write", "spi_read_bit", *dir(Device)} <= set(dir(RegisterDevice))


@pytest.mark.parametrize("name", cases(SHAPES, long=SHAPES.keys() - QUICK))
def test_json_keys(name):
    assert list(departures(observe.RESULTS[name](), SHAPES[name], "result")) == []
