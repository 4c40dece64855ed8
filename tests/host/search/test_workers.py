import _thread
import itertools
import os
import signal
import socket
import sys
import time
from contextlib import closing

import pytest

import peakage
from peakage._search import workers
from peakage._search.sweep import batch
from peakage._search.sweep.point import Job, evaluate


def test_a_worker_that_dies_costs_only_its_own_point():
    def work(job):
        if job == 2:
            os._exit(1)
        return {"job": job}

    outcomes = list(workers.on_cores(work, enumerate(range(6)), 2))
    assert sorted(number for number, _ in outcomes) == list(range(6))
    assert [number for number, outcome in outcomes if outcome != {"job": number}] == [2]
    assert "died" in dict(outcomes)[2]


@pytest.mark.skipif(os.name != "posix", reason="needs signal masks")
def test_ctrl_c_is_held_back_from_workers_as_they_start_but_not_from_the_parent():
    def held(_job=None):
        return signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, ())

    assert dict(workers.on_cores(held, enumerate(range(3)), 2)) == {0: True, 1: True, 2: True}
    assert not held()


def stopped_at_lock(which, number):
    """Whether a signal stopped the work, sent just as the parent took its `which`th lock."""
    taken = itertools.count(1)

    def watch(_frame, event, function):
        locked = event == "c_return" and function.__name__ in ("acquire", "__enter__")
        if locked and next(taken) == which:
            sent.append(number)
            _thread.interrupt_main(number)  # as when another thread receives it, past any mask

    sent, sleeps_s = [], [0, 0.2, 600, 600, 600]
    with closing(workers.on_cores(time.sleep, enumerate(sleeps_s), 2)) as outcomes:
        next(outcomes)
        try:
            sys.setprofile(watch)
            next(outcomes)
        except KeyboardInterrupt:
            return True
        finally:
            sys.setprofile(None)
    assert not sent, "the signal was lost"
    return False


@pytest.mark.timeout(120)
@pytest.mark.parametrize(
    "number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.long)]
)
def test_a_signal_at_any_lock_stops_the_workers(number):
    before = signal.signal(number, signal.default_int_handler)
    try:
        locks = next(n for n in itertools.count() if not stopped_at_lock(n + 1, number))
        assert locks > 0 and signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, before)


def test_a_worker_of_another_version_gives_no_number():
    assert "not 0.0" in evaluate(Job(None, None, version="0.0"))["error"]


def local_cluster(**options):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        host="127.0.0.1", protocol="tcp", dashboard_address=None, **options
    )


def test_a_cluster_gives_the_same_numbers_and_needs_no_file(tmp_path, monkeypatch):
    recording = tmp_path / "power.csv"
    recording.write_text("time [s],power [uW]\n0,900\n1,200\n2,1500\n3,400\n")
    harvest = {"kind": "harvest", "capacitance": "10 uF", "v_on": "3 V", "v_off": "2 V"}
    arguments = {
        "vary": {"link.erasure": "0,0.3"},
        "overrides": {
            "recharge": {**harvest, "file": recording},
            "sensing": {"kind": "constant", "value": "30 ms"},
            "policy.threshold": "0.2 s",
        },
        "measure": True,
        "updates": 150,
    }
    here = peakage.sweep(**arguments, workers=1, out=tmp_path / "here")

    def jobs_of_a_vanished_file(*given, jobs=batch._jobs):
        made = list(jobs(*given))
        recording.unlink()
        return iter(made)

    monkeypatch.setattr(batch, "_jobs", jobs_of_a_vanished_file)
    with local_cluster(n_workers=1, threads_per_worker=2, processes=False) as cluster:
        there = peakage.sweep(**arguments, scheduler=cluster.scheduler_address, out=tmp_path / "a")
    assert there["points"] == here["points"]
    assert [point["predicted"]["method"] for point in there["points"]] == ["replay"] * 2


def test_a_scheduler_that_does_not_answer_is_one_message(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(peakage.LinkError, match="no Dask scheduler answers"):
            peakage.sweep(vary={"link.erasure": [0]}, scheduler=address, out=tmp_path)
