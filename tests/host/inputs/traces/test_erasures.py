"""Recorded erasures, and the Gilbert-Elliott channel."""

from itertools import islice

import numpy as np
import pytest

from peakage import InputError, PeakageWarning
from peakage._inputs.config.experiment import load_experiment
from peakage._inputs.config.link import RecordedErasure
from peakage._inputs.traces import erasures
from peakage._model.losses import GilbertElliott, RecordedLosses

pytestmark = pytest.mark.filterwarnings("error")


def read_erasures(path, **keys):
    return erasures.read_erasures(RecordedErasure(file=path, **keys))[0]


def pattern(erased):
    return "".join("x" if lost else "." for lost in erased)


def counters(values):
    return "fcnt\n" + "\n".join(map(str, values))


def played(channel, blocks):
    return np.concatenate(list(islice(channel.outcomes(np.random.default_rng(0)), blocks)))


def after_a_loss(erased):
    return erased[1:][erased[:-1]].mean()


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("lost\n0\n1\n1\n0\n", {}),
        ("seq,Delivered\n1,TRUE\n2,FALSE\n3,false\n4,True\n", {}),
        ("1\n0\n0\n1\n", {"arrived": 1}),
        ("n;bad\n1;no\n2;yes\n3;1,0\n4;0\n", {"erased": "bad"}),
        ("received,f_cnt\n2024-03-31 10:00,7\n2024-03-31 10:30,10\n", {}),
        ('{"uplink": {"f_cnt": 7}}\n{"uplink": {"f_cnt": 10}}\n', {}),
    ],
)
def test_every_form_of_table_gives_the_same_outcomes(saved, content, keys):
    assert pattern(read_erasures(saved(content), **keys)) == ".xx."


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([5, 6, 6, 8], "..x."),
        ([8, 6, 5, 4], "...x."),
        ([500, 502, 501, 503, 505], "....x."),
        ([65534, 65535, 1, 2], "..x.."),
        ([65533, 65534, 0, 65535, 1, 2], "......"),
        ([253, 254, 0, 1], "..x.."),
        ([4000, 4001, 4003, 0, 1, 3], "..x...x."),
        ([0, 1, 2, 3, 0, 1, 3], "......x."),
        ([70_000, 70_001, 1, 2], "...."),
    ],
    ids=["duplicate", "newest first", "late", "wrap", "late over a wrap", "8 bits", *["reset"] * 3],
)
def test_frame_counters(saved, values, expected):
    assert pattern(read_erasures(saved(counters(values)))) == expected


def test_a_long_log_with_wraps_and_duplicates_gives_its_losses_back(saved):
    rng = np.random.default_rng(0)
    erased = rng.random(140_000) < 0.6
    erased[[0, -1]] = False
    frames = np.flatnonzero(~erased)
    logged = np.repeat(frames, 1 + (rng.random(len(frames)) < 0.05)) + 60_000
    assert np.array_equal(read_erasures(saved(counters(logged % 2**16))), erased)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lost\n1\n1\n", "nothing ever arrives"),
        ("lost\n0\n2\n", "line 3: .*not 0 or 1"),
        ("status\n0\n1\n", "name the column"),
        ("fcnt,ok\n1,true\n5,true\n", "name the column"),
        ("dev_eui,fcnt\na,1\nb,2\n", "line 3: .*second device"),
        (
            '{"ids": {"device_id": "a"}, "fcnt": 1}\n{"ids": {"device_id": "b"}, "fcnt": 9}',
            "second",
        ),
        (counters([1, 2.5]), "line 3: .*whole number"),
        (counters([1000, 1001, 1002, 5, 1003, 6]), "line 6: .*two series"),
        (counters([1000, 1001, 1002, 800, 801]), "line 5: .*falls from 1002 to 800"),
        (counters([1, 4_000_000_000]), "limit is 50,000,000"),
    ],
)
def test_a_bad_recording_names_its_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_erasures(saved(content))


@pytest.mark.parametrize(
    ("content", "message", "expected"),
    [
        (counters([1, 2, 9000]), "one gap of 8,997 frames", ".." + "x" * 8997 + "."),
        (counters([249, 250, 0, 1]), "line 4: .*wrap at 256 with 5 frames lost", "..xxxxx.."),
        (counters([20, 15, 21, 16, 22, 17, 23]), "steps back 3 times", "...xx...."),
        ('{"join": 1}\n{"f_cnt": 1}\n{"f_cnt": 3}', "line 1: .*1 such row", ".x."),
    ],
    ids=["huge gap", "wrap or reset", "two devices", "no counter"],
)
def test_doubtful_counters_are_warned_of(saved, content, message, expected):
    with pytest.warns(PeakageWarning, match=message):
        assert pattern(read_erasures(saved(content))) == expected


def test_a_recording_loops():
    erased = np.array([True, False, False])
    outcomes = played(RecordedLosses(erased), 3)
    assert np.array_equal(outcomes, np.resize(erased, len(outcomes)))


def test_a_bursty_channel_has_its_rate_and_is_found_again_by_the_fit():
    erased = played(GilbertElliott(0.05, 0.2), 40)
    assert (erased.mean(), after_a_loss(erased)) == pytest.approx((0.2, 0.8), abs=0.01)
    fitted = GilbertElliott.fit(erased)
    assert (fitted.good_to_bad, fitted.bad_to_good) == pytest.approx((0.05, 0.2), rel=0.1)


def test_the_lorawan_recording_and_the_channel_fitted_to_it(traces):
    path = traces / "lorawan_saint_eynard.csv"
    erased = read_erasures(path)
    assert (np.count_nonzero(~erased), len(erased)) == (9417, 13_786)
    assert after_a_loss(erased) == pytest.approx(0.403, abs=5e-4)
    experiment = load_experiment(None, {"link.erasure": {"file": path, "fit": True}})
    fitted = played(experiment.scenario().link.erasure, 100)
    assert fitted.mean() == pytest.approx(erased.mean(), abs=0.015)
    assert after_a_loss(fitted) == pytest.approx(0.403, abs=0.015)
