"""What every experiment has: an environment's setting, jobs, and an output folder."""

from .folder import CONFIG, check_target, claim, read_record, version_line, write_record
from .jobs import Job, Workers
from .setting import Setting, describe, digest

__all__ = [
    "CONFIG",
    "Job",
    "Setting",
    "Workers",
    "check_target",
    "claim",
    "describe",
    "digest",
    "read_record",
    "version_line",
    "write_record",
]
