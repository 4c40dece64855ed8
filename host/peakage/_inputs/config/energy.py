"""The `[energy]` section of an experiment, and the table of a board file that it falls back on."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import PlainSerializer, PlainValidator, StrictStr

from peakage._inputs.config import keys
from peakage._inputs.config.keys import DurationOrZero, Section, Voltage
from peakage._model.circuit import WIRINGS, Load
from peakage._units import format_quantity, parse_either

if TYPE_CHECKING:
    SupplyKind = str
else:
    SupplyKind = Literal[tuple(WIRINGS)]


def _read_load(value: object) -> Load:
    amount, dimension = parse_either(value, "current", "power")
    return Load(amount) if dimension == "current" else Load(power_w=amount)


def _written_load(load: Load) -> str:
    if load.power_w:
        return format_quantity(load.power_w, "power")
    return format_quantity(load.current_a, "current")


Draw = Annotated[Load, PlainValidator(_read_load), PlainSerializer(_written_load)]


class Draws(Section):
    """What a board draws, and for how long. None is a value that is not known."""

    active: Draw | None = None
    sleep: Draw | None = None
    deep_sleep: Draw | None = None
    boot: DurationOrZero | None = None
    v_min: Voltage | None = None
    wake: DurationOrZero | None = None  # as `boot`, from a deep sleep
    v_out: keys.PositiveVoltage | None = None  # of a switching regulator
    regulator_efficiency: keys.PositiveShare | None = None
    board_capacitance: keys.CapacitanceOrZero | None = None
    save: DurationOrZero | None = None
    erase: DurationOrZero | None = None
    saves_per_erase: Annotated[float, keys.within(1, 1e9)] | None = None
    booting: Draw | None = None  # in place of `active`, during a boot


class BoardEnergy(Draws):
    """`v_min` to `v_max` is what the supply pin takes."""

    v_max: Voltage | None = None
    supply_pin: StrictStr = "supply pin"
    regulator: StrictStr = ""  # what follows that pin, in words
    sensor: Draw | None = None  # of what is wired to this very board
    radio: Draw | None = None
    measured: StrictStr = ""  # which keys a meter gave, and how


class Energy(Draws):
    LATER_KEYS = (*tuple(Draws.model_fields)[5:], "app_import", "standby")

    supply: SupplyKind | None = None
    sensor: Draw = Load()
    radio: Draw = Load()
    standby: Draw = Load()  # of the sensor and the radio, whenever the board has power
    v_max: Voltage | None = None
    app_import: DurationOrZero | None = None  # after every boot
