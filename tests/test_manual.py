"""The tutorial's commands, the API page's program and the example experiments, as written."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import peakage
from peakage._inputs.config.board import load_board
from peakage._inputs.config.experiment import load_experiment
from peakage._theory.viability import least_capacitance_f, starved, weaknesses

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def commands(page):
    lines = "".join(blocks(ROOT / "docs" / page, "sh")).splitlines()
    words = [shlex.split(line, comments=True) for line in lines]
    return [command[1:] for command in words if command[:1] == ["peakage"]]


@pytest.mark.long
def test_the_tutorials_commands_work_in_order(cli, launch, tmp_path):
    """With no board at hand, `flash` exports its files and `--port` is a served board's."""
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    said = {}
    port = launch("emulate", "--board", "rpi-pico").stdout.readline().strip()
    for number, words in enumerate(commands("tutorial.md")):
        if words[0] == "emulate":
            port = launch(*words).stdout.readline().strip()
            continue
        if words[0] == "flash":
            words += ["--export", f"files-{number}"]
        elif "--port" in words:
            words[words.index("--port") + 1] = port
        done = cli(*words)
        assert done.returncode == 0, (words, done.stdout, done.stderr)
        said.setdefault(words[0], done.stdout)
    assert list(said) == ["predict", "design", "run", "doctor", "flash", "listen"]
    assert "TPL5110" in said["design"] and "67% of the time" in said["predict"]
    assert "within 15 min throughout" in said["run"]
    assert "agrees" in said["run"]
    assert re.search(r"^rpi-pico .* agrees$", said["listen"], re.MULTILINE)


@pytest.mark.long
@pytest.mark.parametrize(
    "page", ["your_code.md", "experiment.md", "design.md", "pacing.md", "rig.md"]
)
def test_a_pages_commands_work(cli, tmp_path, page):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    assert commands(page)
    for words in commands(page):
        done = cli(*words)
        assert done.returncode == 0 and done.stdout, (words, done.stderr)


def test_the_api_page_runs_and_names_every_function(tmp_path):
    page = ROOT / "docs" / "api.md"
    done = subprocess.run(
        [sys.executable, "-c", *blocks(page, "python")],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "agrees" in done.stdout
    for name in peakage.__all__:
        assert getattr(peakage, name) and f"`{name}`" in page.read_text()


@pytest.mark.parametrize(
    "example", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.name
)
@pytest.mark.long
def test_an_example_experiment_agrees(example, tmp_path):
    assert peakage.run(example, updates=1000, out=tmp_path)["verdict"] == "agrees"


@pytest.mark.parametrize("name", ["recordings", "pico_indoor"])
def test_an_example_on_a_harvest_could_run_a_pico(name):
    scenario = load_experiment(ROOT / "examples" / f"{name}.toml").scenario(load_board("rpi-pico"))
    assert least_capacitance_f(scenario) < 0.7 * scenario.circuit.capacitance_f
    assert not [*starved(scenario), *weaknesses(scenario)]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_help_loads_nothing_heavy():
    program = "import sys, peakage._cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"numpy", "scipy", "pandas", "matplotlib", "pydantic", "serial"} & set(loaded)
