"""A user's policy on the bench, in sweeps and in the field; and a run that someone else sent."""

import json
import shutil

import pytest

import peakage
from peakage._inputs.config.experiment import load_experiment
from peakage._theory.policies.optimal import Optimal
from peakage._theory.prediction import figures
from support.field_rig import Node, off
from support.paths import EXAMPLES

STEADY = {
    "recharge": {"kind": "constant", "value": "20 ms"},
    "sensing": {"kind": "constant", "value": "30 ms"},
}
TWICE = "return attempts < 2"
ON_NODE = "import sys\nNODE = hasattr(sys, 'print_exception')"


@pytest.fixture
def custom(saved):
    def overrides(body, top=""):
        file = saved(f"{top}\ndef decide(age_us, attempts):\n    {body}\n", "mine.py")
        return {"policy.kind": "custom", "policy.file": file}

    return overrides


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")
@pytest.mark.parametrize(
    ("file", "settings", "board", "limit_us"),
    [
        (None, {}, None, 200_000),
        (None, off("none"), None, 200_000),
        (EXAMPLES / "pico_indoor.toml", {}, "rpi-pico", 900_000_000),
    ],
    ids=["awake", "off", "capacitor"],
)
def test_a_restated_threshold_gives_the_same_events(
    custom, tmp_path, file, settings, board, limit_us
):
    policies = {
        "built-in": {"policy": {"kind": "threshold", "threshold": f"{limit_us} us"}},
        "custom": custom(f"return age_us < {limit_us}"),
    }
    events, results = [], []
    for name, policy in policies.items():
        how = {"board": board, "updates": 300, "seed": 3, "out": tmp_path / name}
        results.append(peakage.run(file, overrides=settings | policy, **how))
        events.append((tmp_path / name / "events.csv").read_bytes())
    assert events[0] == events[1]
    built_in, mine = results
    assert mine["verdict"] == built_in["verdict"]
    assert mine["comparison"]["cost_s"] == pytest.approx(built_in["comparison"]["cost_s"])
    assert mine["explanation"]["audit"] == built_in["explanation"]["audit"]
    assert mine["predicted"]["peak_aoi_s"] == pytest.approx(
        built_in["predicted"]["peak_aoi_s"], rel=0.006
    )


@pytest.mark.long
def test_falling_limits_measure_as_the_exact_formula_says(custom, tmp_path):
    lossy = {"link.erasure": 0.4, "link.ack_loss": 0.5}
    mine = custom("return age_us < 600_000 - 100_000 * 1.5**attempts")
    result = peakage.run(overrides=lossy | mine, updates=20_000, out=tmp_path / "run")
    exact = figures(load_experiment(None, lossy).scenario(), Optimal(0.6, 0.1, 1.5))
    assert result["measured"]["peak_aoi_s"] == pytest.approx(exact.peak_aoi_s, rel=0.015)
    assert (result["verdict"], result["comparison"]["turned_updates"]) == ("agrees", 0)
    assert result["explanation"]["recommended"]["policy"]["kind"] == "optimal"


@pytest.mark.long
def test_a_node_that_answers_otherwise_than_the_host_differs(custom, tmp_path):
    mine = custom("return attempts < 3 if not NODE else attempts < 1", ON_NODE)
    settings = STEADY | {"link.erasure": 0.5} | mine
    result = peakage.run(overrides=settings, updates=2000, out=tmp_path / "run")
    assert result["verdict"] == "differs"
    assert result["explanation"]["causes"][0]["name"] == "policy_not_followed"


@pytest.mark.parametrize(
    ("body", "cause"),
    [("return 1 // (not NODE) > 0", "ZeroDivisionError"), ("return not NODE or None", "True or")],
)
def test_a_failure_on_the_node_alone_ends_the_run(custom, tmp_path, body, cause):
    with pytest.raises(peakage.InputError, match=f"policy.*{cause}"):
        peakage.run(overrides=STEADY | custom(body, ON_NODE), out=tmp_path / "run")
    assert peakage.report(tmp_path / "run")["counts"]["operations"] == 1  # before any decision


@pytest.mark.long
def test_report_runs_no_code_and_gives_everything(custom, cli, tmp_path):
    mark, run, other = tmp_path / "mark", tmp_path / "run", tmp_path / "other"
    trap = f"open({str(mark)!r}, 'w')"
    result = peakage.run(overrides=STEADY | custom(TWICE), updates=300, out=run)
    page = (run / "report.html").read_text()
    assert "mine.py" in page
    for file in (tmp_path / "mine.py", run / "custom-policy" / "mine.py"):
        file.write_text(f"{trap}\n{file.read_text()}")
    manifest = json.loads((run / "run.json").read_text())
    manifest["policy"]["source"] = trap
    (run / "run.json").write_text(json.dumps(manifest))
    (run / "results.json").unlink()
    (run / "report.html").unlink()
    shutil.copytree(run, other)
    shutil.rmtree(other / "custom-policy")

    assert peakage.report(run) == result
    assert (run / "report.html").read_text() == page
    assert cli("report", run, other).returncode == 0
    with pytest.raises(peakage.InputError, match="has changed since the run began"):
        peakage.resume(run, updates=400)
    for table in (None, []):
        manifest["policy"] |= {"table": table, "file": str(tmp_path / "mine.py"), "sha256": ""}
        (run / "run.json").write_text(json.dumps(manifest))
        with pytest.raises(peakage.InputError, match="damaged"):
            peakage.report(run)
    assert not mark.exists()


@pytest.mark.long
def test_resume_and_a_repeat_use_the_copy(custom, tmp_path):
    run = tmp_path / "run"
    first = peakage.run(overrides=STEADY | custom(TWICE), updates=200, out=run)
    custom("return attempts < 1")
    again = peakage.run(run / "experiment.toml", updates=200, out=tmp_path / "again")
    assert (again["measured"], again["policy"]) == (first["measured"], first["policy"])
    resumed = peakage.resume(run, updates=500)
    assert resumed["measured"]["updates"] == 500
    assert resumed["explanation"]["audit"]["against_policy"] == 0


@pytest.mark.long
def test_a_sweep_follows_the_files_content(custom, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def swept(body):
        how = {"overrides": STEADY | custom(body), "measure": True, "updates": 300, "workers": 1}
        return peakage.sweep(vary={"link.erasure": [0.3, 0.6]}, **how)

    twice, once = swept(TWICE), swept("return attempts < 1")
    assert len(list(tmp_path.glob("sweeps/*"))) == 2
    for better, worse in zip(twice["points"], once["points"], strict=True):
        assert better["verdict"] == worse["verdict"] == "agrees"
        assert better["predicted"]["peak_aoi_s"] < worse["predicted"]["peak_aoi_s"]


@pytest.mark.long
def test_it_runs_on_micropython(custom, micropython, tmp_path):
    slow = STEADY | {"link.erasure": 0.6} | custom(TWICE)
    result = peakage.run(overrides=slow, on="micropython", updates=15, out=tmp_path / "run")
    audit = result["explanation"]["audit"]
    assert audit["decisions"] > 30 and audit["against_policy"] == 0


@pytest.mark.long
def test_it_reaches_a_node_through_a_port(custom, launch, tmp_path):
    port = launch("emulate").stdout.readline().strip()
    for most in (1, 3):  # the second file must replace the first
        mine = STEADY | {"link.erasure": 0.6} | custom(f"return attempts < {most}")
        result = peakage.run(overrides=mine, port=port, updates=10, out=tmp_path / str(most))
        audit = result["explanation"]["audit"]
        assert audit["decisions"] > 20 and audit["against_policy"] == 0


def attempts_a_packet(node):
    numbers = [sent.number for sent in node.sent]
    return {numbers.count(number) for number in numbers[: -numbers.count(numbers[-1])]}


@pytest.mark.parametrize("settings", [{}, off("ideal")], ids=["awake", "off"])
def test_a_field_node_follows_it(custom, settings):
    node = Node(settings | custom("return attempts < 3"), acks=0).run(8)
    assert attempts_a_packet(node) == {3}


@pytest.mark.parametrize("top", [ON_NODE, f"{ON_NODE}\nassert not NODE"], ids=["call", "import"])
def test_a_field_node_outlives_its_failure(custom, top):
    node = Node(custom("return attempts < 3 // (not NODE)", top), acks=0).run(3)
    assert attempts_a_packet(node) == {1}
    assert "Error" in node.console.text
