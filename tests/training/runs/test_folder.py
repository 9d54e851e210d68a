"""A run's folder, and the other files that commands write: nobody's is lost."""

import json
import signal
from pathlib import Path

import psutil
import pytest
from helpers import command, contents, refusal, results, slow, started
from PIL import Image

from gem_env import Recording, make_scenario
from gem_env.base import locked

COMPARE = "compare --scenario tiny --agents gem --steps 200 --seeds 0,1 --out run"


@pytest.mark.parametrize("name", ["scores.png", "results.csv", "report.html"])
@pytest.mark.parametrize("resumed", [False, True])
def test_a_users_file_in_the_folder_is_refused_before_any_work(name, resumed):
    command(COMPARE) if resumed else Path("run").mkdir()
    Path("run", name).write_text("mine")
    before = contents()
    assert name in refusal(COMPARE)
    assert contents() == before


def test_other_files_in_the_folder_are_left_alone():
    Path("run").mkdir()
    Path("run/holiday.png").write_text("mine")
    command(COMPARE), command(COMPARE)
    assert Path("run/holiday.png").read_text() == "mine"


def test_fit_and_watch_replace_only_their_own_kind_of_file():
    Recording.simulate(make_scenario("tiny"), 200).save("log.csv")
    Path("notes.json").write_text('{"format": 1}')
    Image.new("P", (2, 2)).save("cat.gif")
    before, watch = contents(), "watch --scenario tiny --agents all --skip 0 --steps 1"
    for name in "notes.json", "cat.gif":
        assert f"{name} is not a model" in refusal(f"fit log.csv --state -1 --out {name}")
    assert "would be lost" in refusal(f"{watch} --out cat.gif")
    assert contents() == before
    assert ["replacing" in command("fit log.csv --state -1")[0] for _ in "ab"] == [False, True]
    command(watch), command(watch)


@pytest.mark.parametrize("package", ["numpy", "gem-env"])
def test_changed_versions_are_noted_and_rows_of_two_releases_never_mix(package):
    command(COMPARE)
    config = json.loads(Path("run/config.json").read_text())
    config["versions"][package] = "0.0.1"
    Path("run/config.json").write_text(json.dumps(config))
    for job in Path("run/jobs").iterdir():
        job.write_text(json.dumps(json.loads(job.read_text()) | {"mse": 1.75}))
    assert f"warning: run was run with {package} 0.0.1" in command(COMPARE)[1]
    assert (1.75 in set(results("run")["mse"])) == (package == "numpy")
    assert Path("run/earlier-1/results.csv").exists() == (package == "gem-env")
    assert "0.0.1" in Path("run/report.html").read_text("utf-8")
    assert "warning" not in command(COMPARE)[1]


@pytest.mark.parametrize("number", [slow(signal.SIGTERM), signal.SIGKILL])
def test_a_folder_has_one_run_at_a_time_and_its_workers_end_with_it(number):
    line = "compare --agents genie,prior,gem --steps 20000000 --jobs 2 --out run"
    with started(line, "run/jobs/*.json") as process:
        workers = psutil.Process(process.pid).children()
        assert "run is in use by another" in refusal(line)
        process.send_signal(number)
        process.communicate(timeout=100)  # It returns when the last worker lets go of the pipe.
    assert len(workers) >= 2
    with locked(Path("run")):
        assert process.returncode in (-number, 128 + number)
