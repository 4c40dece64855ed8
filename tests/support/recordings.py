"""Reads a recording as an experiment does, and gives what `inputs` says of it."""

from peakage._inputs.config.experiment import load_experiment

STORE = {"kind": "harvest", "capacitance": "1 uF", "v_on": "3 V", "v_off": "2 V"}
PANEL = {"area": "1 cm2", "panel_efficiency": 0.1}  # 1 W/m2 gives 10 uW


def harvest(path, **keys):
    section = {**STORE, "file": path, **keys}
    return load_experiment(None, {"recharge": section}).scenario().inputs["harvest"]


def mean_uw(path, **keys):
    return harvest(path, **keys)["mean_power_w"] * 1e6


def losses(path, **keys):
    section = {"file": path, **keys}
    return load_experiment(None, {"link.erasure": section}).scenario().inputs["losses"]
