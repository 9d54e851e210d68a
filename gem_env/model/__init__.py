"""The hidden chain, a file for each type of sensor, and the scenarios.

A model has three forms: `SensingModel` for users, `Parameters` for inference, and `Sampler` for
drawing.
"""

from .categorical import CategoricalSensor, as_number
from .chain import constant_errors, expected_visits, is_stationary, stationary_distribution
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
    bhattacharyya_coefficients,
    log_densities,
    misfits,
    pack_parameters,
    refresh,
    sensor_columns,
    slot_offsets,
    unpack_parameters,
)
from .parameters import Parameters, Prior, Sampler
from .readings import bin_reading, checked_reading, is_binned
from .readout import HISTORY_FEATURES, Forest, Readout
from .sampling import (
    FAULT_STREAM,
    WEATHER_STREAM,
    draw_loss,
    draw_next_state,
    draw_reading,
    is_lost,
    pack_sampler,
    simulate,
)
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
    encode_numbers,
    maximise_sensor,
    misfit,
    moments,
    pooled_sensor,
    reading_statistics,
    sensor_from_layout,
    sensor_layout,
    uninformed_sensor,
)

__all__ = [
    "FAULT_STREAM",
    "HARDWARE",
    "HISTORY_FEATURES",
    "MAX_FINGERPRINTS",
    "ON_GRID",
    "SCENARIOS",
    "WEATHER_STREAM",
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
    "bhattacharyya_coefficients",
    "bin_reading",
    "by_sensor",
    "checked_budget",
    "checked_model",
    "checked_reading",
    "checked_seconds",
    "constant_errors",
    "costs",
    "draw_loss",
    "draw_next_state",
    "draw_reading",
    "encode_numbers",
    "expected_visits",
    "field_positions",
    "grid_cells",
    "is_binned",
    "is_lost",
    "is_stationary",
    "log_densities",
    "losses",
    "make_scenario",
    "maximise_sensor",
    "misfit",
    "misfits",
    "moments",
    "pack_parameters",
    "pack_sampler",
    "pooled_sensor",
    "reading_statistics",
    "refresh",
    "sensor_columns",
    "sensor_from_layout",
    "sensor_layout",
    "sensor_names",
    "simulate",
    "sized_scenario",
    "slot_offsets",
    "state_names",
    "stationary_distribution",
    "uninformed_sensor",
    "unpack_parameters",
    "with_hardware",
]
