"""A recording of harvested power, with the capacitor that it charges."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from peakage._errors import InputError, warn
from peakage._inputs.config.harvest import HarvestRecharge
from peakage._inputs.tables.cells import Floats
from peakage._inputs.traces import hdf5
from peakage._inputs.traces.power import power_from_table
from peakage._model.circuit import Converter
from peakage._model.inputs import HarvestInput
from peakage._model.recharges import Harvest
from peakage._units import LONGEST_S, SHORTEST_S

MAX_STEPS = 1_000_000  # a longer recording is averaged down to this; its energy stays exact


class RecordedPower(NamedTuple):
    edges_s: Floats  # from 0, one more than `power_w`
    power_w: Floats  # before the converter, and never negative
    blur_s: float  # the time over which a long recording was averaged
    summary: HarvestInput


def read_power(path: Path, keys: HarvestRecharge) -> RecordedPower:
    starts, powers = [], []
    gained_j = negative_j = blur_s = 0.0
    rows = 0
    chunks = hdf5.power_chunks(path, keys) if hdf5.is_hdf5(path) else [power_from_table(path, keys)]
    for chunk in chunks:
        edges_s, power_w = chunk.edges_s, chunk.power_w
        rows += len(power_w)
        steps_s = np.diff(edges_s)
        negative_j -= float(np.minimum(power_w, 0) @ steps_s)
        power_w = np.maximum(power_w, 0)
        gained_j += float(power_w @ steps_s)
        edges_s, power_w = _without_repeats(edges_s, power_w)
        if len(power_w) > (room := math.ceil(MAX_STEPS * chunk.share)):
            edges_s, power_w = _averaged(edges_s, power_w, math.ceil(len(power_w) / room))
            blur_s = max(blur_s, float(np.median(np.diff(edges_s))))
        starts.append(edges_s[:-1])
        powers.append(power_w)
    edges_s = np.concatenate([*starts, edges_s[-1:]])

    if gained_j <= 0:
        sign = "; its readings are negative, so the sign may be reversed: set scale = -1"
        raise InputError(f"{path}: the recording holds no energy{sign if negative_j else ''}")
    if negative_j > 0.05 * gained_j:
        warn(
            f"{path}: negative readings, taken as zero, come to {negative_j / gained_j:.0%} "
            "of the energy; check for an offset, a reversed sign or marks of missing data"
        )
    summary = HarvestInput(
        file=str(path),
        rows=rows,
        time_column=chunk.time_column,
        column=chunk.column,
        unit=chunk.unit,
        duration_s=float(edges_s[-1]),
        mean_power_w=float(gained_j / edges_s[-1]),
        notes=list(chunk.notes),
    )
    if chunk.start:
        summary["start"] = chunk.start
    return RecordedPower(edges_s, np.concatenate(powers), blur_s, summary)


def harvest_from(
    recorded: RecordedPower, energy_j: float, converter: Converter, leakage_w: float
) -> Harvest:
    """`energy_j` is what one recharge must store."""
    edges_s, power_w, blur_s, summary = recorded
    file, mean_w = summary["file"], summary["mean_power_w"]
    budget = f"the mean power is {mean_w:.3g} W, and a recharge takes {energy_j:.3g} J"
    if leakage_w:
        budget += f" against a leakage of {leakage_w:.3g} W"
    try:
        harvest = Harvest(edges_s, converter.output_w(power_w) - leakage_w, energy_j)
    except InputError as error:
        raise InputError(f"{file}: {error}: {budget}") from None
    if not SHORTEST_S <= harvest.mean_s <= LONGEST_S:
        raise InputError(
            f"{file}: a recharge would take {harvest.mean_s:.3g} s, and the node times "
            f"1 us to 24 h; check the units: {budget}"
        )
    if blur_s > harvest.mean_s / 10:
        warn(
            f"{file} is so long that it is averaged over {blur_s:.2g} s, which blurs "
            f"recharges of {harvest.mean_s:.2g} s; a shorter recording keeps more detail"
        )
    return harvest


def _without_repeats(edges_s: Floats, power_w: Floats) -> tuple[Floats, Floats]:
    changes = np.append(True, power_w[1:] != power_w[:-1])
    return edges_s[np.append(changes, True)], power_w[changes]


def _averaged(edges_s: Floats, power_w: Floats, steps: int) -> tuple[Floats, Floats]:
    """Merge every `steps` samples into one with the same energy."""
    firsts = np.arange(0, len(power_w), steps)
    energy_j = np.add.reduceat(power_w * np.diff(edges_s), firsts)
    edges_s = np.append(edges_s[firsts], edges_s[-1])
    return edges_s, energy_j / np.diff(edges_s)
