import numpy as np

from peakage._measure.listening import Listening


def test_the_clock_stands_exactly_still_in_a_break():
    """If rounding let it run back, the share of the time late could be below zero."""
    listening = Listening.of([0, 1], [0.1, 1001])
    assert listening.clock_s(np.array([0.1, 0.5, 1.0])).tolist() == [0.1, 0.1, 0.1]
