"""Explains a run of the rig, and checks what must hold of every explanation."""

import json
from dataclasses import replace
from functools import lru_cache
from types import SimpleNamespace

import pytest

from peakage._measure.measurement import measure
from peakage._present.words.findings import in_words
from peakage._theory.prediction import peak_aoi_s
from peakage._verdict.bench.comparison import JudgedRun
from peakage._verdict.bench.gap import explain
from support import rig
from support.scenarios import changed

_operations = lru_cache(maxsize=16)(rig.operations)  # tests share their runs without a fault

RARE = {"sensing.values": ["20 ms", "30 s"], "sensing.weights": [999, 1]}
LOGNORMAL = {"sensing.kind": "lognormal", "sensing.mean": "100 ms", "sensing.sigma": 2}


def judged(plan, operations=None, predicted_s=None, tolerance=0.01):
    """`plan` is what is believed; `operations`, if given, are what happened."""
    if operations is None:
        operations = really(plan)
    predicted_s = predicted_s or peak_aoi_s(plan.scenario, plan.policy, plan.updates)
    scenario, policy = plan.scenario, plan.policy
    run = JudgedRun(measure(operations), scenario, policy, predicted_s, tolerance)
    return SimpleNamespace(**in_words(run.result()), paired=run.paired, run=run)


def explained(plan, operations=None, predicted_s=None):
    if operations is None:
        operations = really(plan)
    measurement = measure(operations)
    predicted_s = predicted_s or peak_aoi_s(plan.scenario, plan.policy, plan.updates)
    found = judged(plan, operations, predicted_s)
    explanation = in_words(explain(found.run))
    json.dumps(found.comparison, allow_nan=False)
    json.dumps(explanation, allow_nan=False)
    if gap := explanation["gap"]:
        parts_s = gap["sampling_noise_s"] + gap["timing_overhead_s"] + gap["departures_s"]
        assert parts_s == pytest.approx(measurement.summary["peak_aoi_s"] - predicted_s, abs=1e-9)
        assert sum(gap["overhead"].values()) == pytest.approx(gap["timing_overhead_s"], abs=1e-8)
        departures_s = [
            size_s
            for name, size_s in sizes_s(explanation).items()
            if f"{name}_s" not in gap["overhead"]
        ]
        assert sum(departures_s) == pytest.approx(gap["departures_s"], abs=1e-9)
    return explanation


def sizes_s(explanation):
    return {cause["name"]: cause["size_s"] for cause in explanation["causes"]}


def really(plan, policy=None, **conditions):
    """The operations of a run whose node or conditions are not those of the plan."""
    scenario = changed(plan.scenario, **conditions)
    return _operations(replace(plan, scenario=scenario, policy=policy or plan.policy))


def mean_peak_s(operations):
    return measure(operations).summary["peak_aoi_s"]
