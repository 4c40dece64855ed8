"""Every released name, argument, command, flag and JSON key is still there."""

import pytest

import peakage
from released import observe
from released.cases import cases

INTERFACE = observe.stored("interface.json")
SHAPES = observe.stored("results.json")
TYPES = {"bool": bool, "int": int, "float": int | float, "str": str, "list": list, "dict": dict}


def test_public_names():
    assert {*INTERFACE["exceptions"], *INTERFACE["functions"]} <= set(peakage.__all__)
    assert isinstance(peakage.__version__, str)


@pytest.mark.parametrize("name", INTERFACE["exceptions"])
def test_exception_bases(name):
    assert set(INTERFACE["exceptions"][name]) <= set(observe.bases_of(getattr(peakage, name)))


def test_exit_statuses():
    assert (peakage.InputError.exit_status, peakage.LinkError.exit_status) == (2, 3)


@pytest.mark.parametrize("name", INTERFACE["functions"])
def test_arguments(name):
    released, now = INTERFACE["functions"][name], observe.arguments_of(getattr(peakage, name))
    assert {argument: now.get(argument) for argument in released} == released
    assert not [new for new in now.keys() - released if now[new].endswith("required")]


def test_commands():
    assert set(INTERFACE["commands"]) <= set(observe.commands())
    assert INTERFACE["flags"].items() <= observe.flags_of().items()


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_flags(command):
    released, now = INTERFACE["commands"][command], observe.flags_of(command)
    assert {flag: now.get(flag) for flag in released} == released


def departures(value, shape, path):
    """Each place where `value` lacks a key of `shape`, or has another type."""
    if isinstance(shape, dict) and isinstance(value, dict):
        for key in shape:
            if key in value:
                yield from departures(value[key], shape[key], f"{path}.{key}")
            else:
                yield f"{path}.{key} is missing"
    elif isinstance(shape, list) and isinstance(value, list | tuple):
        if not value and not path.endswith(".causes"):  # a better diagnosis may name no cause
            yield f"{path} is empty"
        for item in value:
            yield from departures(item, shape[0], f"{path}[]")
    elif shape != "any" and not (isinstance(shape, str) and isinstance(value, TYPES[shape])):
        yield f"{path} is {value!r}, and was {shape}"


@pytest.mark.parametrize("name", cases(SHAPES, long={"paper", "run on a recording"}))
def test_json_keys(name):
    assert list(departures(observe.RESULTS[name](), SHAPES[name], "result")) == []
