"""From a light meter's lux to a panel's power.

Lux weigh light as the eye does, and a cell weighs it otherwise, so every conversion is rough.
"""

from pathlib import Path

from peakage._errors import warn
from peakage._units import quantity

# Lumens in one watt of the light itself: each spectrum weighted by CIE's 1924 photopic curve.
LUMENS_PER_WATT = {
    "led": 310,  # CIE's LED-B1 to B5 give 305 to 319
    "fluorescent": 335,  # CIE's FL2, FL10, FL11 and FL12 give 325 to 353
    "daylight": 110,  # ASTM G173, global
    "incandescent": 16,  # a black body at 2,856 K, with its infrared
}
_USUAL = "led"


def irradiance_per_lux(file: Path, light: str | None) -> tuple[float, str]:
    """The W/m2 in one lux, and a note that says so."""
    if light is None:
        warn(
            f"{file}: the lux are taken as white LED light; say which it is with the key light "
            f"({', '.join(LUMENS_PER_WATT)}), or give panel_power and panel_power_at"
        )
    light = light or _USUAL
    return 1 / LUMENS_PER_WATT[light], (
        f"at {LUMENS_PER_WATT[light]} lux per W/m2 for {light} light; this is rough, to a factor "
        "of about 2, and panel_efficiency must be the panel's in that light, not in the sun"
    )


def power_per_lux(power_w: float, at_lx: float) -> tuple[float, str]:
    return power_w / at_lx, (
        f"in proportion to the panel's {quantity(power_w, 'W')} at {at_lx:,g} lux; this is rough: "
        "too high in far dimmer light, and wrong in another kind of light"
    )
