"""The hidden chain, a file for each type of sensor, and the scenarios.

A model has three forms: `SensingModel` for users, `Parameters` for inference, and `Sampler` for
drawing.
"""

from .categorical import CategoricalSensor, as_number
from .chain import constant_errors, is_stationary, long_run_law, visits
from .gaussian import GaussianSensor
from .hardware import (
    PerSensor,
    answer_evidence,
    by_sensor,
    checked_budget,
    costs,
    losses,
    with_hardware,
)
from .model import (
    MAX_FINGERPRINTS,
    SensingModel,
    altered_model,
    as_model,
    checked_model,
    checked_seconds,
    sensor_names,
    state_names,
)
from .packing import (
    log_densities,
    misfits,
    overlaps,
    pack_parameters,
    refresh,
    sensor_columns,
    slot_offsets,
    unpack_parameters,
)
from .parameters import Parameters, Prior, Sampler
from .readings import bin_reading, is_binned, take_reading
from .readout import FEATURES, Forest, Readout
from .sampling import FAULTS, WEATHER, is_lost, lose, move, pack_sampler, sense, simulate
from .scenarios import (
    ON_GRID,
    SCENARIOS,
    Scenario,
    field_positions,
    grid_cells,
    make_scenario,
    sized_scenario,
)
from .sensor import HARDWARE, Habits, Sensor, altered
from .sensor_types import (
    add_log_density,
    blind_sensor,
    describe_reading,
    encode_numbers,
    gather,
    lay_out,
    maximise_sensor,
    misfit,
    moments,
    pooled_sensor,
)

__all__ = [
    "FAULTS",
    "FEATURES",
    "HARDWARE",
    "MAX_FINGERPRINTS",
    "ON_GRID",
    "SCENARIOS",
    "WEATHER",
    "CategoricalSensor",
    "Forest",
    "GaussianSensor",
    "Habits",
    "Parameters",
    "PerSensor",
    "Prior",
    "Readout",
    "Sampler",
    "Scenario",
    "SensingModel",
    "Sensor",
    "add_log_density",
    "altered",
    "altered_model",
    "answer_evidence",
    "as_model",
    "as_number",
    "bin_reading",
    "blind_sensor",
    "by_sensor",
    "checked_budget",
    "checked_model",
    "checked_seconds",
    "constant_errors",
    "costs",
    "describe_reading",
    "encode_numbers",
    "field_positions",
    "gather",
    "grid_cells",
    "is_binned",
    "is_lost",
    "is_stationary",
    "lay_out",
    "log_densities",
    "long_run_law",
    "lose",
    "losses",
    "make_scenario",
    "maximise_sensor",
    "misfit",
    "misfits",
    "moments",
    "move",
    "overlaps",
    "pack_parameters",
    "pack_sampler",
    "pooled_sensor",
    "refresh",
    "sense",
    "sensor_columns",
    "sensor_names",
    "simulate",
    "sized_scenario",
    "slot_offsets",
    "state_names",
    "take_reading",
    "unpack_parameters",
    "visits",
    "with_hardware",
]
