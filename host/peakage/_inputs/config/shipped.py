"""The board and part files that come with peakage, and how a name or a path picks a file."""

from pathlib import Path

from peakage._errors import InputError
from peakage._inputs.keys import nearest

MAX_FILE_BYTES = 100_000

_PACKAGE = Path(__file__).parents[2]
# A wheel keeps these files inside the package; a checkout keeps them at its root.
FOLDER = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent.parent / "boards"


def names(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.toml"))


def is_path(name: str | Path) -> bool:
    path = Path(name)
    return isinstance(name, Path) or path.suffix.lower() == ".toml" or len(path.parts) > 1


def find(name: str | Path, folder: Path, kind: str) -> Path:
    if is_path(name):
        return Path(name)
    if (word := str(name).strip().lower()) in names(folder):
        return folder / f"{word}.toml"
    raise InputError(
        f"unknown {kind} {name!r}; {nearest(word, names(folder))}; or give the path of a .toml "
        f"{kind} file"
    )
