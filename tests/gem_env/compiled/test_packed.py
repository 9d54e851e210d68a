"""Kernels check no bounds, so a block must never be read by another layout than its own."""

import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import gem_env
from gem_env.compiled import Matrix, Packed, Vector


def block_class(**fields):
    return type("Block", (Packed,), {"__annotations__": fields})


def test_two_classes_of_one_name_keep_their_own_layouts():
    first = block_class(x=float, y=float)
    second = block_class(y=float, x=float)
    read_x = numba.njit(lambda block: block.x)
    assert [read_x(kind(x=1.0, y=2.0)) for kind in (first, second)] == [1.0, 1.0]

    outer = [block_class(inner=kind)(inner=kind(x=3.0, y=4.0)) for kind in (first, second)]
    read_inner_x = numba.njit(lambda block: block.inner.x)
    assert [read_inner_x(block) for block in outer] == [3.0, 3.0]


def test_a_subclass_of_a_block_is_refused():
    with pytest.raises(TypeError, match="must derive from Packed alone"):

        class Child(block_class(x=float)):
            y: float


@pytest.mark.parametrize(
    "fields", [{"x": "Vector"}, {"x": bool}, {"address": int}, {"fields": int}]
)
def test_a_field_that_cannot_be_laid_out_is_refused(fields):
    with pytest.raises(TypeError, match=r"Block\.\w+ (must be|would hide)"):
        block_class(**fields)


@pytest.mark.parametrize(
    "values", [{"row": (2, 2)}, {"table": [1.0]}, {"inner": block_class(y=int)()}, {"rows": (3,)}]
)
def test_a_value_of_another_layout_is_refused(values):
    with pytest.raises(TypeError, match="Block"):
        block_class(row=Vector, table=Matrix, inner=block_class(x=int))(**values)


def test_an_edit_to_a_file_of_constants_changes_the_cache():
    shutil.copytree(Path(gem_env.__file__).parent, "gem_env", ignore=lambda *_: ["__pycache__"])
    program = "from gem_env.tracking.step import run_track as k\n"
    program += "print(k.__wrapped__.stats.cache_path)"

    def cache_folder():
        return subprocess.check_output([sys.executable, "-c", program], text=True)

    before = cache_folder()
    assert cache_folder() == before
    source = Path("gem_env/model/readout.py")
    source.write_text(source.read_text("utf-8") + "AGE_BINS += 1\n", "utf-8")
    assert cache_folder() != before
