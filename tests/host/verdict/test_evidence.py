from math import comb

import numpy as np
import pytest

from peakage._verdict.bench import evidence


@pytest.mark.parametrize(("hits", "trials", "chance"), [(3, 50, 0.2), (30, 50, 0.2), (0, 9, 0.5)])
def test_the_binomial_test_doubles_the_nearer_tail(hits, trials, chance):
    terms = [comb(trials, k) * chance**k * (1 - chance) ** (trials - k) for k in range(trials + 1)]
    tails = [sum(terms[: hits + 1]), sum(terms[hits:])]
    assert evidence.share_p_value(hits, trials, chance) == pytest.approx(2 * min(tails))


def test_the_runs_test_counts_orders_exactly():
    orders = [np.array([bit == "1" for bit in f"{n:012b}"]) for n in range(1 << 12)]
    orders = [order for order in orders if order.sum() == 5]
    runs = np.array([np.count_nonzero(np.diff(order, prepend=False) & order) for order in orders])
    for count, tail in ((1, runs <= 1), (2, runs <= 2), (5, runs >= 5)):
        order = orders[int(np.argmax(runs == count))]
        assert evidence.independence_p_value(order) == pytest.approx(2 * tail.mean())


def test_a_true_mean_and_shape_are_seldom_doubted_even_with_a_long_tail():
    rng = np.random.default_rng(0)
    reference = rng.lognormal(10, 1.5, 20_000)
    samples = rng.choice(reference, (300, 100))
    means = [evidence.mean_p_value(each, reference.mean(), reference.var()) for each in samples]
    shapes = [evidence.shape_p_value(each, reference) for each in samples]
    assert np.mean(np.less(means, 0.01)) <= 0.02
    assert np.mean(np.less(shapes, 0.01)) <= 0.02
