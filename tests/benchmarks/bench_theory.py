"""Speed of tuning, of the paper's predicted curves and of the Monte Carlo."""

import statistics
import time
import tracemalloc

import numpy as np
import simpy_model
from figures import show

from peakage._inputs.config.experiment import load_experiment
from peakage._model.distributions import Discrete, Gamma, Lognormal, Uniform
from peakage._model.losses import IndependentLosses
from peakage._model.recharges import Harvest
from peakage._search.sweep.paper import figure_points
from peakage._theory.exact.monte_carlo import simulate
from peakage._theory.policies.optimal import Optimal
from peakage._theory.policies.threshold import Threshold
from peakage._theory.prediction import peak_aoi_s, prediction, tune
from support.scenarios import changed, scenario_of


def seconds(work, *arguments):
    began_s = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began_s


def paper_curves():
    for point in figure_points():
        experiment = point.experiment()
        scenario = experiment.scenario()
        prediction(scenario, tune(scenario, experiment.requested_policy()))


def long_sum_error():
    """Each packet is kept until the threshold is passed, and was 7 s old at its delivery."""
    scenario = scenario_of(Uniform(0, 2), Discrete([1, 20], [15, 4]), 1, IndependentLosses(0), 1)
    return abs(peak_aoi_s(scenario, Threshold(2e5)) / (2e5 + 8.2) - 1)


def replays():
    power_w = np.random.default_rng(0).exponential(1e-3, 3000)
    harvest = Harvest(np.arange(3001) / 1000, power_w, 27.5e-6)
    scenario = changed(load_experiment(None).scenario(), power=harvest)
    show("tune a threshold on a recording", seconds(tune, scenario, Threshold()), "s")
    took_s = seconds(peak_aoi_s, scenario, Threshold(0.2), 200)
    show("predict a run of 200 updates on a recording", took_s, "s")


def main():
    default = load_experiment(None).scenario()
    for erasure, ack_loss in ((0.2, 0.0), (0.9, 0.5)):
        scenario = changed(default, erasure=IndependentLosses(erasure), ack_loss=ack_loss)
        took_s = statistics.median(seconds(tune, scenario, Optimal()) for _ in range(21))
        name = f"solve optimal, erasure {erasure}, acknowledgement loss {ack_loss}"
        show(name, took_s * 1e3, "ms", at_most=10)
    name = f"tune and predict the paper's {len(list(figure_points()))} points, on one core"
    show(name, seconds(paper_curves), "s", at_most=10)

    convolved = changed(default, power=Lognormal(0.02, 1), sensing=Gamma(0.1, 2), ack_loss=0.5)
    show("tune a threshold by convolution", seconds(tune, convolved, Threshold()), "s")
    samples = Discrete(np.random.default_rng(0).exponential(0.02, 2_000_000))
    sampled = changed(default, power=samples, ack_loss=0.5)
    took_s = seconds(tune, sampled, Threshold())
    show("tune a threshold on 2 million recharge samples", took_s, "s")

    show("error of a convolution over 100,000 attempts", long_sum_error() * 1e6, "ppm", at_most=20)
    replays()

    policy, deliveries = tune(default, Threshold()), 5_000_000
    ours = deliveries / seconds(simulate, default, policy, deliveries, 0)
    peer = simpy_model.deliveries_per_second(100_000)
    show("Monte Carlo", ours, "deliveries/s")
    show("bare SimPy model", peer, "deliveries/s")
    show("Monte Carlo against SimPy", ours / peer, "times", at_least=20)
    tracemalloc.start()
    simulate(default, policy, deliveries, 0)
    show("Monte Carlo's memory at 5 million", tracemalloc.get_traced_memory()[1] / 1e6, "MB")


if __name__ == "__main__":
    main()
