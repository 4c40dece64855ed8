import pytest

from peakage._measure.verdict import judge


@pytest.mark.parametrize(
    ("difference", "interval", "verdict"),
    [
        (0, (0, 0), "agrees"),
        (0.2, (-0.9, 1), "agrees"),
        (0.2, (-1.1, 0.9), "inconclusive"),
        (0, (-30, 30), "inconclusive"),
        (9, (0.9, 17), "inconclusive"),
        (1, (1, 1.5), "inconclusive"),
        (9, (1.1, 17), "differs"),
        (-2, (-3, -1.1), "differs"),
    ],
)
def test_the_whole_interval_must_lie_on_one_side_of_the_tolerance(difference, interval, verdict):
    found = judge(difference, interval, 1, 200)
    assert found.verdict == verdict
    assert (found.updates_needed is None) == (verdict != "inconclusive")


def test_the_updates_needed_would_narrow_the_interval_enough_with_some_to_spare():
    assert judge(0, (-3, 3), 1, 200).updates_needed == 2 * 200 * 3**2
    assert judge(3, (-1, 7), 1, 200).updates_needed == 2 * 200 * 2**2
    assert judge(1, (0, 2), 1, 200).updates_needed == 2 * 200 * 10**2


@pytest.mark.parametrize("difference", [0, 50])
def test_under_100_updates_settle_nothing(difference):
    assert judge(difference, (difference, difference), 1, 99) == ("inconclusive", 100)
