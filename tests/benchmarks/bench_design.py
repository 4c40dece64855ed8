"""`peakage design` for a Pico on 300 uW: its time, and how close it comes to trying everything."""

import math
import tempfile
from pathlib import Path

import numpy as np
from bench_replay import command
from figures import show

from peakage._config.board import load_board
from peakage._config.experiment import load_experiment
from peakage._design import search, trials
from peakage._design.space import OPERATIONS, Hardware, Space, most_useful_operations
from peakage._policies.threshold import UNTIL_ACKNOWLEDGED, Threshold
from peakage._policies.window import Window
from peakage._theory.viability import starved
from support.circuits import PICO_ON_300_UW

LIMITS_S = np.geomspace(0.06, 3000, 20).tolist()
POLICIES = [UNTIL_ACKNOWLEDGED, *map(Threshold, LIMITS_S)]
POLICIES += [Window(math.inf, attempts) for attempts in (1, 2, 3)]
EFFORT = trials.Effort(1500, range(20, 21))
REPLAYED = 30  # of the best, at length and on other draws


def exhaustive_s(space):
    """The best peak AoI that keeps the search's rules, and the number of designs played."""
    played = []
    for wiring in space.scenarios:
        for capacitance_f in space.capacitors_f(wiring):
            for operations in OPERATIONS:
                hardware = Hardware(wiring, capacitance_f, operations)
                scenario = space.scenario(hardware)
                if any(starved(scenario)):
                    break
                played += [trials.trial(hardware, scenario, each, EFFORT) for each in POLICIES]
                if operations > most_useful_operations(scenario):
                    break
    most_mean_s = search.MOST_MEAN * min(each.mean_aoi_s for each in played)
    best_s = []
    for each in sorted(played, key=lambda each: each.aoi_s):
        if each.mean_aoi_s <= most_mean_s and len(best_s) < REPLAYED:
            derated = trials.trial(each.hardware, space.derated(each.scenario), each.policy, EFFORT)
            if derated.aoi_s <= search.MOST_DERATED * each.aoi_s:
                best_s.append(trials.trial(*each[:3], trials.FINAL).aoi_s)
    return min(best_s), len(played)


def main():
    experiment = load_experiment(None, PICO_ON_300_UW)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pico.toml").write_text(experiment.to_toml())
        run_s = min(command(folder, "run")[1] for _ in range(2))
        result, design_s, *_ = command(folder, "design", "pico.toml", "--board=rpi-pico")
    show("design, against a default run", design_s / run_s, "times", at_most=15)
    found_s = result["designs"][0]["peak_aoi_s"]
    best_s, count = exhaustive_s(Space(experiment, load_board("rpi-pico"), 0.3))
    show("  its best peak AoI", found_s, "s")
    show(f"  above the best of {count:,} designs", 100 * (found_s / best_s - 1), "%", at_most=5)


if __name__ == "__main__":
    main()
