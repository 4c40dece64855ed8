"""`peakage design`: its ranking, its rules, its target, and the file that it writes."""

import json
import warnings
from pathlib import Path

import pytest

import peakage
from peakage._config.board import load_board
from peakage._config.experiment import load_experiment
from peakage._design import search, space, trials
from peakage._design.space import Hardware, Space, Wiring
from peakage._policies.threshold import UNTIL_ACKNOWLEDGED
from support.circuits import PICO_ON_300_UW

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def brief(monkeypatch):
    """The same search over fewer capacitors, with shorter plays."""
    monkeypatch.setattr(space, "_REACH", 4)
    monkeypatch.setattr(trials, "TUNE", trials.Effort(150, range(1, 2)))
    for module in (trials, search):
        monkeypatch.setattr(module, "CONFIRM", trials.Effort(500, range(2, 3)))
    monkeypatch.setattr(search, "FINAL", trials.Effort(2000, range(4, 6)))


def pico_space(changes=None, margin=0.3):
    experiment = load_experiment(None, PICO_ON_300_UW | (changes or {}))
    return Space(experiment, load_board("rpi-pico"), margin)


def test_the_best_design_is_written_for_run_and_flash(brief, tmp_path):
    impossible = PICO_ON_300_UW | {"recharge.capacitance": "22 uF"}
    with pytest.warns(peakage.PeakageWarning, match='"ideal", so the designs use "rv1805"'):
        result = peakage.design(overrides=impossible, board="rpi-pico", out="best.toml")
    designs, best = result["designs"], result["designs"][0]
    assert best["supply"] == "latch" and best["peak_aoi_s"] < 175.6
    assert [each["peak_aoi_s"] for each in designs] == sorted(d["peak_aoi_s"] for d in designs)
    assert result["least_capacitance_f"] == pytest.approx(17.365e-3, rel=1e-4)
    assert all(0.7 * each["capacitance_f"] > 17.365e-3 for each in designs)
    assert result["given"] is None and "22 uF has 13.2 uC" in result["why_given_fails"]
    assert sum(result["energy_shares"].values()) == pytest.approx(1)
    assert Path(result["plot"]).read_bytes().startswith(b"\x89PNG")
    assert best["policy"]["threshold_s"] > 1  # a real node is slower between two operations

    predicted = peakage.predict("best.toml")["predicted"]
    assert predicted["peak_aoi_s"] == pytest.approx(best["peak_aoi_s"], rel=0.03)
    app = EXAMPLES / "adc_app.py"
    assert peakage.flash("best.toml", board="rpi-pico", app=app, dry_run=True)["mode"] == "field"


def test_bursts_do_not_buy_a_place(brief, monkeypatch):
    """With no feedback, a large charge holds many deliveries, each with a tiny peak."""
    monkeypatch.setattr(space, "_REACH", 12)
    designs = pico_space({"link.ack_loss": 1, "link.erasure": 0, "policy.threshold": "auto"})
    found = search.search(designs, finalists=1)
    means_s = [each.labelled.mean_aoi_s for each in found.designs]
    assert max(means_s) <= 2 * min(means_s)
    assert min(each.peak_aoi_s for each in found.bursty) < found.designs[0].labelled.peak_aoi_s


def test_a_design_that_needs_its_whole_label_has_no_margin():
    """33 mF carries a sensing and a long transmission on one charge, and 23 mF only either."""
    designs = pico_space({"sensing.value": "200 ms"})
    hardware = Hardware(Wiring("latch", "off"), 33e-3, 2)
    scenario = designs.scenario(hardware)
    _, one_charge = trials.probes(scenario)
    fragile, sturdy = (
        trials.trial(hardware, scenario, policy, trials.SCREEN)
        for policy in (one_charge, UNTIL_ACKNOWLEDGED)
    )
    assert fragile.aoi_s < float("inf") and sturdy.aoi_s < float("inf")
    assert not search._has_margin(designs, fragile, trials.SCREEN)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"overrides": {}}, "needs a harvest"),
        ({"overrides": PICO_ON_300_UW | {"energy.active": "0 mA"}}, "draws nothing"),
        ({"overrides": PICO_ON_300_UW | {"recharge.power": "5 uW"}}, "no design.*9 uW.*4.25 uW"),
        ({"target": "5"}, "--target: .* no unit"),
        ({"margin": "95%"}, "--margin"),
        ({"out": __file__}, "already exists"),
        ({"out": "nowhere/best.toml"}, "no folder"),
        ({"plot": "plot.toml"}, "must end in .png"),
    ],
)
def test_bad_requests_are_refused(arguments, message, tmp_path):
    with pytest.raises(peakage.InputError, match=message):
        peakage.design(**{"overrides": PICO_ON_300_UW, "board": "rpi-pico"} | arguments)
    assert not list(tmp_path.iterdir())


@pytest.mark.long
@pytest.mark.parametrize(("power_uw", "target_s"), [(300, 60), (5, 300)])
def test_the_target_needs_the_harvest_that_it_says(brief, power_uw, target_s):
    def on(multiple, **more):
        changes = PICO_ON_300_UW | {"recharge.power": f"{power_uw * multiple} uW"}
        return peakage.design(overrides=changes, board="rpi-pico", **more)

    multiple = on(1, target=f"{target_s} s")["target"]["harvest_multiple"]
    assert on(multiple * 1.03)["designs"][0]["peak_aoi_s"] < target_s
    assert on(multiple / 1.03)["designs"][0]["peak_aoi_s"] > target_s


@pytest.mark.long
def test_a_target_below_one_operation_is_never_met(brief):
    target = peakage.design(overrides=PICO_ON_300_UW, board="rpi-pico", target="50 ms")["target"]
    assert target["harvest_multiple"] is None and target["design"]["peak_aoi_s"] > 0.11


@pytest.mark.long
def test_the_indoor_example_from_the_command_line(cli, tmp_path):
    example = str(EXAMPLES / "pico_indoor.toml")
    done = cli("design", example, "--board", "rpi-pico", "--out", "best.toml", "--json")
    result = json.loads(done.stdout)
    assert result["gain"] > 3 and result["inputs"]["harvest"]["rows"] == 48
    with warnings.catch_warnings(action="ignore"):
        run = peakage.run(tmp_path / "best.toml", board="rpi-pico", updates=2000)
    assert run["measured"]["peak_aoi_s"] == pytest.approx(
        result["designs"][0]["peak_aoi_s"], rel=0.1
    )
