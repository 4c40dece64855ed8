"""The board's half of flash, on the real unix MicroPython with a folder for its flash."""

import json
import subprocess
from binascii import crc32

import pytest

from peakage._install.bundle.files import write_files
from peakage_emulator.firmware_files import PACKAGE
from peakage_node.repl.install import STAGE

NODE = {"main.py": b"ours", "peakage.json": b"{}", "peakage_node.mpy": b"pack"}
# Stands in for `os`, and ends the program before its nth change to the flash.
CUT = """
class Cut:
    left = %d
    def __getattr__(self, name):
        if name in ("rename", "remove", "rmdir"):
            if not self.left:
                sys.exit(9)
            self.left -= 1
        return getattr(real_os, name)
real_os, os = os, Cut()
"""


@pytest.fixture
def commit(micropython):
    def call(flash, files, *, staged=None, keep_pack=False, first=""):
        write_files(staged or files, flash / STAGE)
        checksums = {path: crc32(content) for path, content in files.items()}
        source = (PACKAGE / "repl" / "install.py").read_text()
        script = (
            f"{source}{first}\nimport json\nprint(json.dumps(commit({checksums}, {keep_pack})))"
        )
        done = subprocess.run([micropython, "-c", script], cwd=flash, capture_output=True)
        assert done.returncode in (0, 9), done.stdout + done.stderr
        return None if done.returncode else json.loads(done.stdout)

    return call


def contents(flash):
    files = (path for path in flash.rglob("*") if path.is_file())
    return {path.relative_to(flash).as_posix(): path.read_bytes() for path in files}


def test_their_files_are_kept_and_earlier_backups_too(commit, tmp_path):
    theirs = {"main.py.bak": b"first", "boot.py": b"boot", "app.py": b"no app is installed"}
    write_files({**theirs, "main.py": b"second"}, tmp_path)
    assert commit(tmp_path, NODE)["backups"] == {"main.py": "main.py.bak2"}
    assert commit(tmp_path, NODE)["backups"] == {}
    assert contents(tmp_path) == {**NODE, **theirs, "main.py.bak2": b"second"}


def test_nothing_is_left_to_hide_the_bytecode(commit, tmp_path):
    stale = {"peakage_node/start.py": b"old", "peakage_node.py": b"old", "main.py": b"ours"}
    write_files(
        {**stale, "app.py": b"edited", "app.mpy": b"built", "app/x.py": b"package"}, tmp_path
    )
    commit(tmp_path, {**NODE, "app.mpy": b"app"})
    kept = {"app.py.bak": b"edited", "app.mpy.bak": b"built", "app.bak/x.py": b"package"}
    assert contents(tmp_path) == {**NODE, **kept, "app.mpy": b"app"}


def test_source_replaces_bytecode(commit, tmp_path):
    write_files({**NODE, "peakage.json": b'{"field":{}}', "app.mpy": b"app"}, tmp_path)
    source = {"main.py": b"ours", "peakage.json": b"{}", "peakage_node/a.py": b"a", "app.py": b"b"}
    assert commit(tmp_path, source)["backups"] == {}
    assert contents(tmp_path) == source


def test_firmware_that_is_up_to_date_stays(commit, tmp_path):
    write_files(NODE, tmp_path)
    commit(tmp_path, {"main.py": b"ours", "peakage.json": b"new"}, keep_pack=True)
    assert contents(tmp_path) == {**NODE, "peakage.json": b"new"}


def test_a_damaged_copy_changes_nothing(commit, tmp_path):
    write_files({"main.py": b"theirs"}, tmp_path)
    result = commit(tmp_path, NODE, staged={**NODE, "peakage_node.mpy": b"pick"})
    assert result["damaged"] == ["peakage_node.mpy"]
    assert contents(tmp_path) == {"main.py": b"theirs"}


@pytest.mark.parametrize("main", [b"theirs", b"ours"])
def test_a_cut_at_any_step_loses_nothing_and_boots_no_mixture(commit, tmp_path, main):
    before = {"main.py": main, "peakage.json": b"old", "peakage_node/start.py": b"old"}
    for steps in range(20):
        flash = tmp_path / str(steps)
        write_files(before, flash)
        finished = commit(flash, NODE, first=CUT % steps)
        after = {path: data for path, data in contents(flash).items() if STAGE not in path}
        assert "main.py" not in after or after == before or NODE.items() <= after.items()
        commit(flash, NODE)
        assert contents(flash) == {**NODE, **({"main.py.bak": main} if main == b"theirs" else {})}
        if finished:
            break
    assert finished and steps > 5
