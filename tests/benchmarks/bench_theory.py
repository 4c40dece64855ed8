"""Speed of tuning, of the paper's predicted curves and of the Monte Carlo."""

import statistics
import time
import tracemalloc
from dataclasses import replace

import numpy as np
import simpy_model
from figures import show

from peakage._inputs.experiment import load_experiment
from peakage._model.distributions import Discrete, Exponential, Gamma, Lognormal
from peakage._model.losses import IndependentLosses
from peakage._model.policy import Policy
from peakage._model.scenario import Scenario
from peakage._theory.monte_carlo import simulate
from peakage._theory.prediction import peak_aoi_s, tune

POINTS = 25
SCHEMES = ("threshold", "window", "probabilistic")
CURVES = [(kind, ack_loss) for kind in SCHEMES for ack_loss in (0, 1)] + [("optimal", 1)]


def seconds(work, *arguments):
    began_s = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began_s


def paper_setting(rate=1.0, erasure=0.2, theta=10.0):
    sensing = Discrete([1, 10 + theta], [5 + theta, 4])
    return Scenario(Exponential(1 / rate), sensing, 1.0, IndependentLosses(erasure), 0.0)


def paper_curves():
    settings = [paper_setting(rate=rate) for rate in np.geomspace(0.1, 10, POINTS)]
    settings += [paper_setting(erasure=erasure) for erasure in np.linspace(0, 0.9, POINTS)]
    settings += [paper_setting(theta=theta) for theta in np.linspace(1, 50, POINTS)]
    for setting in settings:
        for kind, ack_loss in CURVES:
            scenario = replace(setting, ack_loss=ack_loss)
            peak_aoi_s(scenario, tune(scenario, Policy(kind)))


def main():
    default = load_experiment(None).scenario()
    for erasure, ack_loss in ((0.2, 0.0), (0.9, 0.5)):
        scenario = replace(default, erasure=IndependentLosses(erasure), ack_loss=ack_loss)
        took_s = statistics.median(seconds(tune, scenario, Policy("optimal")) for _ in range(21))
        name = f"solve optimal, erasure {erasure}, acknowledgement loss {ack_loss}"
        show(name, took_s * 1e3, "ms", at_most=10)
    show("tune and predict 525 points of the paper", seconds(paper_curves), "s", at_most=10)

    convolved = replace(default, recharge=Lognormal(0.02, 1), sensing=Gamma(0.1, 2), ack_loss=0.5)
    show("tune a threshold by convolution", seconds(tune, convolved, Policy("threshold")), "s")
    samples = Discrete(np.random.default_rng(0).exponential(0.02, 2_000_000))
    sampled = replace(default, recharge=samples, ack_loss=0.5)
    took_s = seconds(tune, sampled, Policy("threshold"))
    show("tune a threshold on 2 million recharge samples", took_s, "s")

    policy, deliveries = tune(default, Policy("threshold")), 5_000_000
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
