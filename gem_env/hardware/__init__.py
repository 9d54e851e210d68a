"""What sensors' hardware does over time: warm-up, batteries and faults."""

from .batteries import Battery, can_pay, checked_battery, energy_paid, recharge
from .faults import (
    FAULT_COLUMNS,
    KIND,
    SILENT,
    START_POSITION,
    START_TIME,
    STUCK,
    WORKING,
    FaultRates,
    Faults,
    broken_sensors,
    checked_faults,
    fault_rates,
    step_faults,
)
from .state import Hardware, new_hardware
from .warmup import is_ready, longest_warmup, warm

__all__ = [
    "FAULT_COLUMNS",
    "KIND",
    "SILENT",
    "START_POSITION",
    "START_TIME",
    "STUCK",
    "WORKING",
    "Battery",
    "FaultRates",
    "Faults",
    "Hardware",
    "broken_sensors",
    "can_pay",
    "checked_battery",
    "checked_faults",
    "energy_paid",
    "fault_rates",
    "is_ready",
    "longest_warmup",
    "new_hardware",
    "recharge",
    "step_faults",
    "warm",
]
