"""Time that the model does not allow for: the node's delays, split by where they went."""

from dataclasses import dataclass, replace

import numpy as np

from peakage._measure.measurement import Measurement, span_sums
from peakage._measure.operations import Operations, Outcome
from peakage._model.distributions import Constant, Discrete, Distribution, Uniform
from peakage._model.findings import Finding
from peakage._model.scenario import Scenario
from peakage._verdict.bench.results import Cause, Overhead, sized

_QUANTILES = 4096
_SAMPLES_A_QUANTILE = 64


@dataclass(frozen=True)
class Latency:
    """The mean delays of one operation, on the node's clock."""

    wake_s: float
    boot_s: float
    start_s: float  # waking or booting, whichever an operation took
    sensing_s: float
    airtime_s: float

    @classmethod
    def of(cls, operations: Operations) -> "Latency":
        def mean_s(column: np.ndarray, chosen: np.ndarray) -> float:
            count = max(int(np.count_nonzero(chosen)), 1)
            return float(column.sum(where=chosen, dtype=np.int64)) / count / 1e6

        timed = ~operations.hole
        ended = operations.outcome != Outcome.CUT.value
        ended[:-1] &= timed[1:]
        return cls(
            wake_s=mean_s(operations.wake_us, timed & ~operations.cold),
            boot_s=mean_s(operations.wake_us, timed & operations.cold),
            start_s=mean_s(operations.wake_us, timed),
            sensing_s=mean_s(operations.overrun_us, ended & ~operations.transmit),
            airtime_s=mean_s(operations.overrun_us, ended & operations.transmit),
        )

    def added_to(self, scenario: Scenario) -> Scenario:
        """The scenario with each start delay counted as the tail of the operation before it.

        Ages at decisions are then right, and each peak is `start_s` too long.
        """
        return replace(
            scenario.with_link(transmit_s=scenario.link.transmit_s + self.start_s + self.airtime_s),
            sensing=_delayed(scenario.sensing, self.start_s + self.sensing_s),
        )


def split_overhead(measurement: Measurement, total_s: float) -> Overhead:
    """Split `total_s` by the node's own timings. What remains is due to its clock's rate."""
    operations, sums_us = measurement.operations, np.zeros(4)
    for first, last in measurement.spans():
        rows = slice(first[0], last[-1] + 1)
        wake_us, cold = operations.wake_us[rows], operations.cold[rows]
        overrun_us, transmit = operations.overrun_us[rows], operations.transmit[rows]
        columns = (wake_us * ~cold, wake_us * cold, overrun_us * ~transmit, overrun_us * transmit)
        sums_us += [span_sums(each, first - first[0], last - first[0]).sum() for each in columns]
        sums_us[2] += operations.overrun_us[first].sum(dtype=np.int64)
    wake_s, boot_s, sensing_s, airtime_s = (sums_us / len(measurement.peaks_s) / 1e6).tolist()
    return Overhead(
        wake_s=wake_s,
        boot_s=boot_s,
        sensing_overrun_s=sensing_s,
        airtime_overrun_s=airtime_s,
        clock_rate_s=round(total_s - wake_s - boot_s - sensing_s - airtime_s, 9) + 0.0,
    )


def overhead_causes(overhead: Overhead, latency: Latency, clock_rate: float) -> list[Cause]:
    """Each delay is told on the host's clock."""
    wake = Finding("wake", delay_s=latency.wake_s / clock_rate)
    boot = Finding("boot", delay_s=latency.boot_s / clock_rate)
    sensing = Finding("sensing_overrun", delay_s=latency.sensing_s / clock_rate)
    airtime = Finding("airtime_overrun", delay_s=latency.airtime_s / clock_rate)
    return [
        sized("wake", overhead["wake_s"], wake),
        sized("boot", overhead["boot_s"], boot),
        sized("sensing_overrun", overhead["sensing_overrun_s"], sensing),
        sized("airtime_overrun", overhead["airtime_overrun_s"], airtime),
        sized("clock_rate", overhead["clock_rate_s"], Finding("clock_rate", rate=clock_rate)),
    ]


def _delayed(times: Distribution, by_s: float) -> Distribution:
    match times:
        case Constant():
            return Constant(times.mean_s + by_s)
        case Discrete():
            return Discrete(times.values_s + by_s, times.weights)
        case Uniform():
            return Uniform(times.low_s + by_s, times.high_s + by_s)
    drawn_s = np.sort(times.sample(np.random.default_rng(0), _QUANTILES * _SAMPLES_A_QUANTILE))
    quantiles_s = drawn_s.reshape(_QUANTILES, -1).mean(axis=1)
    return Discrete(quantiles_s * (times.mean_s / quantiles_s.mean()) + by_s)
