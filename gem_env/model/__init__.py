"""The hidden chain, a file for each type of sensor, and the scenarios.

A model has three forms: `SensingModel` for users, `Parameters` for inference, and `Sampler` for
drawing.
"""

from .categorical import CategoricalSensor
from .chain import constant_errors, is_stationary, long_run_law, visits
from .gaussian import GaussianSensor
from .model import SensingModel, altered_model, as_model, checked_model, sensor_names, state_names
from .packing import (
    log_densities,
    overlaps,
    pack_parameters,
    refresh,
    sensor_columns,
    unpack_parameters,
)
from .parameters import Parameters, Prior, Sampler
from .sampling import move, pack_sampler, sense, simulate
from .scenarios import (
    SCENARIOS,
    Scenario,
    field_positions,
    grid_cells,
    make_scenario,
    sized_scenario,
)
from .sensor import Sensor, altered
from .sensor_types import (
    add_log_density,
    blind_sensor,
    decode_numbers,
    describe_reading,
    encode_numbers,
    encode_reading,
    gather,
    lay_out,
    maximise_sensor,
    moments,
    pooled_sensor,
)

__all__ = [
    "SCENARIOS",
    "CategoricalSensor",
    "GaussianSensor",
    "Parameters",
    "Prior",
    "Sampler",
    "Scenario",
    "SensingModel",
    "Sensor",
    "add_log_density",
    "altered",
    "altered_model",
    "as_model",
    "blind_sensor",
    "checked_model",
    "constant_errors",
    "decode_numbers",
    "describe_reading",
    "encode_numbers",
    "encode_reading",
    "field_positions",
    "gather",
    "grid_cells",
    "is_stationary",
    "lay_out",
    "log_densities",
    "long_run_law",
    "make_scenario",
    "maximise_sensor",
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
    "state_names",
    "unpack_parameters",
    "visits",
]
