import gc
import os

import pytest

# Tests run in several processes, whose thread pools would fight over the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["MPLBACKEND"] = "agg"  # No windows.
gc.set_threshold(100_000)  # Compiling and drawing make many objects, and each sweep visits torch's.


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """Run each test in an empty folder of its own."""
    monkeypatch.chdir(tmp_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI, fail a test that skips, unless it needs public data that cannot be installed."""
    report = yield
    if (
        os.environ.get("CI")
        and report.skipped
        and "not beside the project" not in str(report.longrepr)
    ):
        report.outcome = "failed"
        report.longrepr = f"It would be skipped, and so check nothing: {report.longrepr}"
    return report
