"""shepherd-core's virtual source, set up as 100 uF behind a switch at 3.0 and 2.4 V, with 20 mA."""

from shepherd_core.data_models.base.calibration import CalibrationEmulator
from shepherd_core.data_models.content.virtual_source_config import VirtualSourceConfig
from shepherd_core.data_models.content.virtual_storage_config import VirtualStorageConfig
from shepherd_core.reader import Reader
from shepherd_core.vsource.virtual_source_model import VirtualSourceModel

CAPACITANCE_F = 100e-6
LOAD_A = 20e-3
_RATED_V = 3.2  # its voltage table is coarse over a wider range


def edges_s(path):
    """When it turns the load on and off, in turn; and the length of the recording."""
    storage = VirtualStorageConfig.capacitor(
        C_uF=CAPACITANCE_F * 1e6, V_rated=_RATED_V, SoC_init=2.4 / _RATED_V
    )
    config = VirtualSourceConfig(
        name="switch",
        inherit_from="neutral",
        enable_boost=True,
        storage=storage,
        V_intermediate_enable_output_threshold_mV=3000,
        V_intermediate_disable_output_threshold_mV=2400,
        V_intermediate_max_mV=_RATED_V * 1000,
        C_output_uF=0,
    )
    found, on, samples = [], False, 0
    with Reader(path, verbose=False) as recording:
        source = VirtualSourceModel(config, CalibrationEmulator(), recording.get_datatype())
        for _, volts, amps in recording.read():
            for uv, na in zip((volts * 1e6).tolist(), (amps * 1e9).tolist(), strict=True):
                out_uv = source.iterate_sampling(int(uv), int(na), int(on * LOAD_A * 1e9))
                samples += 1
                if (out_uv > 0) != on:
                    on = not on
                    found.append(samples * recording.sample_interval_s)
        return found, samples * recording.sample_interval_s
