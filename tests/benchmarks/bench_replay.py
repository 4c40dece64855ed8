"""Prediction on long recordings, and how close tuning by replay comes to the best."""

import itertools
import json
import math
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from figures import show

from peakage._config.experiment import load_experiment
from peakage._model.losses import GilbertElliott, IndependentLosses
from peakage._policies.threshold import Threshold
from peakage._policies.window import Window
from peakage._theory.prediction import figures
from peakage._theory.replay_tuning import tune_by_replay


def command(folder, *words):
    """What it prints as JSON, its CPU time, its peak memory in MB, and its lines of progress."""
    with tempfile.TemporaryFile() as errors:
        words = [sys.executable, "-m", "peakage", *words, "--json"]
        child = subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE, stderr=errors)
        printed = json.load(child.stdout)
        usage = os.wait4(child.pid, 0)[2]
        errors.seek(0)
        progress = errors.read().count(b"Predicting")
    return printed, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000, progress


def harvest(folder, name, step_s, powers_uw):
    rows = "".join(f"{n * step_s},{each:.2f}\n" for n, each in enumerate(powers_uw))
    (folder / f"{name}.csv").write_text(f"time_s,power_uW\n{rows}")
    (folder / f"{name}.toml").write_text(
        f'[recharge]\nkind = "harvest"\nfile = "{name}.csv"\ncapacitance = "47 uF"\n'
        'v_on = "3.0 V"\nv_off = "2.4 V"\n'
    )
    return f"{name}.toml"


def solar_year_uw():
    """Days of 8 to 16 h, with up to 2 mW at noon, under random cloud."""
    rng, (day, hour) = np.random.default_rng(0), np.divmod(np.arange(8760), 24)
    from_noon = (hour - 11.5) / (12 - 4 * np.cos(2 * math.pi * day / 365))
    clear = np.where(np.abs(from_noon) < 0.5, 2000 * np.cos(math.pi * from_noon), 0)
    return clear * rng.uniform(0.15, 1, 365)[day] * rng.uniform(0.7, 1, 8760)


def recordings(folder):
    run_s = min(command(folder, "run")[1] for _ in range(2))
    day = harvest(folder, "day", 60, [500] * 600 + [20] * 840)
    for objective in ("peak", "mean"):
        took_s = command(folder, "predict", day, f"--set=policy.objective={objective}")[1]
        name = f"predict a day, tuned for {objective} AoI, against a default run"
        show(name, took_s / run_s, "times", at_most=10)
    year = harvest(folder, "year", 3600, solar_year_uw())
    result, took_s, memory_mb, progress = command(folder, "predict", year)
    show("predict a year of hourly sunlight", took_s, "s of CPU")
    show("  its peak memory", memory_mb, "MB", at_most=500)
    show("  its lines of progress", progress, "", at_least=2)
    show("  share played in each repeat", 100 * result["predicted"]["sampled_share"], "%")


def tuning_losses():
    """A bursty link with no memory is replayed, yet the formula knows its best parameters."""
    default = load_experiment(None).scenario()
    for erasure, ack_loss, objective, kind in itertools.product(
        (0.2, 0.7), (0.0, 1.0), ("peak", "mean"), (Threshold, Window)
    ):
        exact = replace(
            default, erasure=IndependentLosses(erasure), ack_loss=ack_loss, objective=objective
        )
        replayed = replace(exact, erasure=GilbertElliott(erasure, 1 - erasure))
        guess = Threshold(0.1) if kind is Threshold else Window(0.1, 12)
        found = tune_by_replay(replayed, guess, kind().untuned(), None)
        yield figures(exact, found).of(objective) / figures(exact, kind()).of(objective) - 1


def main():
    with tempfile.TemporaryDirectory() as folder:
        recordings(Path(folder))
    losses = 100 * np.array(list(tuning_losses()))
    show(
        f"tuning by replay from a poor guess: median loss of {len(losses)}", np.median(losses), "%"
    )
    show("  the worst", losses.max(), "%", at_most=2)


if __name__ == "__main__":
    main()
