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
from .state import Hardware, evidence_row, hardware_entries, new_hardware
from .warmup import check_warmth, cool_all, is_ready, longest_warmup, step_warmup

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
    "check_warmth",
    "checked_battery",
    "checked_faults",
    "cool_all",
    "energy_paid",
    "evidence_row",
    "fault_rates",
    "hardware_entries",
    "is_ready",
    "longest_warmup",
    "new_hardware",
    "recharge",
    "step_faults",
    "step_warmup",
]
