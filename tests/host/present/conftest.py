import shutil

import pytest

import peakage
from peakage._bench.runs.directory import RunDirectory
from peakage._commands.report import evaluated_run


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """Make a run on the emulator, and return all that is known of it."""

    def make(overrides=None, *, updates=300, **options):
        out = tmp_path_factory.mktemp("run") / "run"
        peakage.run(overrides=overrides, updates=updates, out=out, **options)
        return evaluated_run(RunDirectory(out))

    return make


@pytest.fixture(scope="session")
def plain(made):
    return made()


@pytest.fixture(scope="session")
def edited(plain, tmp_path_factory):
    """The plain run under another name, with the lines of its log changed."""

    def edit(change, name="edited"):
        path = tmp_path_factory.mktemp("edited") / name
        shutil.copytree(plain.result["run_dir"], path)
        log = path / "events.csv"
        log.write_text("".join(change(log.read_text().splitlines(keepends=True))))
        return evaluated_run(RunDirectory(path))

    return edit
