"""Print the oldest versions that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from pathlib import Path

# torch is left at the version in constraints.txt, since each build of it takes gigabytes.
_NOT_LOWERED = "torch"

root = Path(__file__).resolve().parents[1]
project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
extras = project["optional-dependencies"].values()
for requirement in [*project["dependencies"], *(each for extra in extras for each in extra)]:
    floor = re.match(r"([\w-]+)>=([\d.]+)", requirement)
    if floor and floor[1] != _NOT_LOWERED:
        print(f"{floor[1]}=={floor[2]}")
for line in (root / "constraints.txt").read_text("utf-8").splitlines():
    if line.startswith(f"{_NOT_LOWERED}=="):
        print(line)
