"""`analyze` on long logs, and the array function beside the PyPI package agenet."""

import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
from agenet import aaoi_fn
from figures import show

import peakage

MILLION = 1_000_000
ROWS = {
    "CSV": "{0},{1:.6f},{2:.6f}\n",
    "CSV of ISO 8601 times": "{0},{1}Z,{2}Z\n",
    "JSON Lines": '{{"source": {0}, "generated_s": {1:.6f}, "received_s": {2:.6f}}}\n',
}


def write_log(path, rows, form="CSV", start_s=0):
    """Ten sources, in order of generation; some packets are overtaken."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        if form != "JSON Lines":
            file.write("source,generated [s],received [s]\n")
        for _ in range(rows // MILLION):
            generated = start_s + np.cumsum(rng.exponential(0.1, MILLION))
            start_s = generated[-1]
            times = [generated, generated + rng.exponential(0.2, MILLION)]
            if "ISO" in form:
                times = [(each * 1e6).astype("datetime64[us]").astype(str) for each in times]
            columns = (each.tolist() for each in (rng.integers(10, size=MILLION), *times))
            file.writelines(map(ROWS[form].format, *columns))
    return path


def command_s(path):
    """The best of two, with the interpreter's start."""
    command = [sys.executable, "-m", "peakage", "analyze", str(path), "--json"]
    return min(
        timeit.repeat(
            lambda: subprocess.run(command, check=True, capture_output=True), number=1, repeat=2
        )
    )


def logs(path):
    million_s = command_s(write_log(path, MILLION))
    show("analyze, a million rows of CSV", million_s, "s", at_most=3)
    ratio = command_s(write_log(path, 10 * MILLION)) / million_s
    show("analyze, ten million rows against a million", ratio, "times", at_most=12)
    for name, form in (("CSV of Unix times", "CSV"), *((form, form) for form in list(ROWS)[1:])):
        taken_s = command_s(write_log(path, MILLION, form, start_s=1.7e9))
        show(f"analyze, a million rows of {name}", taken_s, "s", at_most=3)


def arrays():
    """agenet steps through time by 0.1 ms, so updates only 20 ms apart are kind to it."""
    rng = np.random.default_rng(0)
    received = np.cumsum(rng.integers(10, 31, 10_000)) / 1000
    generated = received - 0.005
    start = time.perf_counter()
    their_mean_s = aaoi_fn(received, generated)[0]
    theirs_s = time.perf_counter() - start
    ours_s = min(timeit.repeat(lambda: peakage.age_of_information(generated, received), number=1))
    our_mean_s = peakage.age_of_information(generated, received)["mean_aoi_s"]
    show("age_of_information, 10,000 updates", ours_s * 1e3, "ms")
    show("agenet, the same updates", theirs_s, "s")
    show("age_of_information against agenet", theirs_s / ours_s, "times faster", at_least=1000)
    show("their mean AoI, against ours", 100 * (their_mean_s / our_mean_s - 1), "%")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        logs(Path(folder) / "log.txt")
    arrays()
