"""What the user's app adds to each wake of a node that turns off: its import, and its saves."""

from collections.abc import Mapping

from peakage._bench.harness.app import AppWatch
from peakage._errors import warn
from peakage._inputs.config.board import Board
from peakage._inputs.config.experiment import Experiment
from peakage._install.bundle.sources import as_bytecode, imported_names
from peakage._units import format_quantity
from peakage_node.policies import POLICIES

# On the emulated RP2040, finding a module takes 2 to 13 ms: longer as saves fill the folder's log.
_SEARCH_S = 0.008
_LOAD_S_PER_BYTE = 4e-6  # of bytecode

_RECORD_BYTES = 61  # of a saved state with no reading; see docs/internals/formats.md
_LEARNT_BYTES = 5  # for each number of a policy's memory, about
# By port: the longest record that littlefs takes cheaply, and the saves to an erase beyond that.
_LONG_RECORDS = {"esp32": (128, 1.0), "rp2": (226, 6.0)}


def imports_at_each_wake(experiment: Experiment) -> bool:
    on_capacitor = experiment.energy is not None and experiment.recharge.kind == "harvest"
    return on_capacitor and experiment.node.idle == "off"


def loading_s(app: Mapping[str, bytes]) -> float:
    """An estimate of the time that a board takes to find and load these files."""
    size = sum(map(len, as_bytecode(app).values()))
    return _SEARCH_S * (1 + len(imported_names(app))) + _LOAD_S_PER_BYTE * size


def with_wake_costs(
    experiment: Experiment, board: Board, app: Mapping[str, bytes], watch: AppWatch, *, timed: bool
) -> Experiment:
    """`timed` says that a processor loaded the app, so that the import was measured in full."""
    energy = experiment.with_board(board).energy
    assert energy
    keys: dict[str, object] = {}
    if imports_us := watch.imports_us:
        import_s = sum(imports_us) / len(imports_us) / 1e6
        if not timed:
            import_s += loading_s(app) if board.port != "ideal" else 0.0
            import_s = max(import_s, energy.app_import or 0.0)
        keys["app_import"] = format_quantity(round(import_s, 4), "time")
    kind = experiment.policy.kind
    learnt = next(policy.MEMORY_LENGTH for policy in POLICIES if kind == policy.KIND)
    room, saves = _LONG_RECORDS.get(board.port, (0, 0.0))
    room -= _RECORD_BYTES + _LEARNT_BYTES * learnt
    if energy.erase and 0 < saves < (energy.saves_per_erase or 0) and watch.reading_bytes > room:
        keys["saves_per_erase"] = saves
        often = "every save" if saves == 1 else f"one save in {saves:g}"
        warn(
            f"a reading of {watch.reading_bytes} bytes makes {board.name} erase flash at {often}, "
            f"which is counted; keep it to {room} bytes, or fit FRAM"
        )
    return experiment.with_keys(energy=keys)
