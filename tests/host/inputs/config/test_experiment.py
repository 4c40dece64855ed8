"""The experiment file, its overrides, and `init`."""

import math
from pathlib import Path

import pytest

import peakage
from peakage import InputError
from peakage._inputs.config.energy import BoardEnergy
from peakage._inputs.config.experiment import load_experiment
from peakage._inputs.config.harvest import HarvestSource
from peakage._inputs.keys import Section
from peakage._model import distributions
from peakage._units import parse_quantity
from support.paths import ROOT

HARVEST = '[recharge]\nkind="harvest"\nfile="p.csv"\ncapacitance="47 µF"\nv_on="3 V"\nv_off="2 V"\n'


def test_the_default_is_the_papers_setting():
    scenario = load_experiment(None).scenario()
    assert scenario.supply.drawn == distributions.Exponential(0.02)
    assert scenario.sensing == distributions.Discrete([0.02, 0.4], [15, 4])
    assert (scenario.link.transmit_s, scenario.link.erasure.rate, scenario.link.ack_loss) == (
        0.02,
        0.2,
        0,
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_people_save_it(saved, encoding):
    text = HARVEST + '[Link]\r\nAirtime = "20ms"\r\nerasure = "20%"\r\n[policy]\nkind = " Window"'
    experiment = load_experiment(saved(text.encode(encoding)))
    assert experiment.recharge.capacitance == 47e-6
    assert (experiment.link.airtime, experiment.link.erasure) == (0.02, 0.2)
    assert experiment.policy.kind == "window"


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("1.5 min", "time", 90),
        ("20 MS", "time", 0.02),
        ("250 μs", "time", 250e-6),
        ("2 milliseconds", "time", 0.002),
        ("30 kΩ", "resistance", 3e4),
        ("1 MOhm", "resistance", 1e6),
        ("1kHz", "frequency", 1e3),
        ("4 cm²", "area", 4e-4),
        ("1 mW/cm^2", "irradiance", 10),
    ],
)
def test_units(text, dimension, value):
    assert parse_quantity(text, dimension) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[link]\nerasur = 0.1", "unknown key 'erasur'; did you mean 'erasure'"),
        ("[polcy]", "did you mean 'policy'"),
        ('[recharge]\nkind = "exponental"', "did you mean 'exponential'"),
        ('[node]\nidle = "slep"', "did you mean 'sleep'"),
        ("[policy]\nattempts = 2", "unknown key 'attempts' for kind 'threshold'"),
        ("[recharge]\nmean = 20", "recharge.mean: 20 has no unit"),
        ('[recharge]\nmean = "20 mV"', "recharge.mean: .*not a unit of time"),
        ('[recharge]\nmean = "-1 s"', "more than zero"),
        ('[recharge]\nmean = "25 h"', "longer than 24 h"),
        ('[recharge]\nmean = "1,5 s"', "decimal point"),
        ("[recharge]\nmean = 20 ms", "line 2: .*straight quotes"),
        ('[recharge]\nfile = "C:\\Users\\p.csv"', "line 2: .*single quotes"),
        ('[recharge]\nkind = "gamma"\nmean = "1 s"', "recharge.shape is missing"),
        ('[sensing]\nvalues = ["1 s"]\nweights = [1, 2]', "1 values but 2 weights"),
        ("[link]\nerasure = 1", "link.erasure: .*nothing ever arrives"),
        ("[link]\nerasure = 20", "between 0 and 1"),
        ("[link]\nerasure = nan", "not a number"),
        ("[link]\nerasure = true", "not a number"),
        ('[link]\nerasure = {file = "a", countr = 1}', "did you mean 'counter'"),
        ("[link]\nerasure = {good_to_bad = 0.1}", "bad_to_good is missing"),
        ('[link]\nack_loss = 1\n[policy]\nkind = "adaptive"', "learns from acknowledgements"),
        (HARVEST.replace("3 V", "2 V"), "v_on must be above v_off"),
        (HARVEST, "p.csv: no such file"),
        ("version = 2", "upgrade peakage"),
        ("link = 3", "link is a section"),
        ("# x\n" * 300_000, "limit of 1 MB"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_input_names_its_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        load_experiment(saved(text, "x.toml")).scenario()


def test_a_threshold_at_which_nothing_is_sent_is_refused():
    with pytest.raises(InputError, match="threshold"):
        peakage.predict(overrides={"policy.threshold": "10 ms"})


def test_bad_input_is_one_line_and_status_2(cli):
    done = cli("predict", "absent.toml")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "error: absent.toml: no such file\n"


def test_overrides_are_read_as_typed_in_any_order():
    changes = {
        "sensing.value": "50 ms",
        "sensing.kind": "constant",
        "link.erasure": "{good_to_bad=0.1, bad_to_good=30%}",
        "policy.threshold": "inf",
    }
    experiment = load_experiment(None, changes)
    assert experiment == load_experiment(None, dict(reversed(changes.items())))
    assert experiment.scenario().sensing == distributions.Constant(0.05)
    assert experiment.scenario().link.erasure.rate == pytest.approx(0.25)
    assert experiment.requested_policy().threshold_s == math.inf


def test_a_files_values_do_not_take_the_default_weights(saved):
    values = '["1 s", "3 s"]'
    assert load_experiment(saved(f"[sensing]\nvalues = {values}")).scenario().sensing.mean_s == 2
    assert load_experiment(None, {"sensing.values": values}).sensing.weights == (15, 4)


def test_paths_are_from_the_file_and_those_of_overrides_from_here(saved, tmp_path):
    experiment = load_experiment(saved(HARVEST), {"link.erasure.file": "losses.csv"})
    assert experiment.recharge.file == tmp_path.resolve() / "p.csv"
    assert experiment.link.erasure.file == Path("losses.csv").resolve()


def test_a_resolved_experiment_loads_to_an_equal_one(saved):
    changes = {"recharge.leakage": "0.3 uA", "link.erasure.file": "a.csv", "policy.kind": "window"}
    experiment = load_experiment(saved(HARVEST), changes)
    assert experiment.recharge.leakage == pytest.approx(0.3e-6 * 2.5)
    assert load_experiment(saved(experiment.to_toml())) == experiment


def test_init_writes_the_default_experiment_and_overwrites_nothing(cli, tmp_path):
    path = tmp_path / "experiment.toml"
    assert cli("init").returncode == 0
    assert load_experiment(path) == load_experiment(None)
    path.write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        peakage.init(path)
    assert path.read_text() == "mine"
    with pytest.raises(InputError, match="no folder"):
        peakage.init(tmp_path / "absent" / "x.toml")


def test_the_manual_has_every_key():
    text = (ROOT / "docs/reference/keys.md").read_text("utf-8")
    sections = [Section]
    for section in sections:
        sections += [each for each in section.__subclasses__() if "board" not in each.__module__]
    sections = [each for each in sections if not each.__module__.endswith(".parts")]
    sections.remove(HarvestSource)  # no section of the file
    sections.remove(BoardEnergy)
    keys = {key for section in sections for key in section.model_fields}
    assert {key for key in keys if f"`{key}`" not in text} == set()
