"""A bare SimPy model of the threshold policy at the default experiment: the peer in benchmarks.

It has one process, one timeout for each recharge and each operation, and keeps only a running sum.
"""

import random
import time

import simpy

RECHARGE_S = 0.02
SHORT_SENSING_S, LONG_SENSING_S, LONG_SHARE = 0.02, 0.4, 4 / 19
AIRTIME_S = 0.02
ERASURE = 0.2
THRESHOLD_S = 0.2019


def _node(env, rng, deliveries):
    born_s = delivered_born_s = None
    total_s = 0.0
    peaks = 0
    while peaks < deliveries:
        yield env.timeout(rng.expovariate(1 / RECHARGE_S))
        if born_s is None or env.now - born_s >= THRESHOLD_S:
            born_s = env.now
            yield env.timeout(LONG_SENSING_S if rng.random() < LONG_SHARE else SHORT_SENSING_S)
            continue
        yield env.timeout(AIRTIME_S)
        if rng.random() >= ERASURE:
            if delivered_born_s is not None:
                total_s += env.now - delivered_born_s
                peaks += 1
            delivered_born_s, born_s = born_s, None
    return total_s / peaks


def peak_aoi_s(deliveries: int, seed: int = 0) -> float:
    env = simpy.Environment()
    return env.run(env.process(_node(env, random.Random(seed), deliveries)))


def deliveries_per_second(deliveries: int) -> float:
    began_s = time.perf_counter()
    peak_aoi_s(deliveries)
    return deliveries / (time.perf_counter() - began_s)
