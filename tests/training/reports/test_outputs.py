"""What the commands write: names stay text, and a failed write loses nothing."""

import csv
import errno
import os
from pathlib import Path

import numpy as np
import pytest
from helpers import command, contents, make_env, refusal
from PIL import Image

from gem_env import GaussianSensor, Recording, SensingModel, Tracker
from gem_training.reports import new_axes

NAMES = ["<script>alert(1)</script>", "[bold red]x[/]\x1b[2J", "=1+1", r"$\frac{$"]
MODEL = SensingModel(
    np.full((4, 4), 0.25),
    [GaussianSensor(np.eye(4)[k], [0.1] * 4, n) for k, n in enumerate(NAMES)],
    None,
    NAMES,
)
COMPARE = "compare --scenario tiny --agents gem --steps 200 --seeds 0,1"


def test_names_stay_text_in_a_spreadsheet_the_terminal_and_a_frame():
    Recording.simulate(MODEL, 200).save("log.csv")
    header, *rows = csv.reader(Path("log.csv").read_text().splitlines())
    assert header[2] == "'=1+1"
    assert not any(cell.startswith("=") for row in rows for cell in row)
    Path("log.csv").write_text("\n".join(",".join(row) for row in [[*NAMES, "state"], *rows]))
    out = command("fit log.csv --state state")[0]
    assert out.count(r"[bold red]x[/]\x1b[2J") >= 2
    assert "\x1b" not in out
    for mode in "ansi", "rgb_array":
        env = make_env(model=MODEL, render_mode=mode)
        env.reset(seed=0)
        env.step(np.ones(4))
        assert "\x1b" not in str(env.render())


def test_names_stay_text_in_a_report():
    model, run = "<img src=x onerror=alert(1)>.json", r"=$\frac{$<b>"
    MODEL.save(model)
    command(f"train --model '{model}' --steps 100 --set n_envs=16 --out '{run}'")
    command(f"compare --model '{model}' --agents 'gem,{run}' --steps 100 --out report")
    page = Path("report/report.html").read_text("utf-8")
    assert "&lt;img src=x" in page
    assert "<img src=x" not in page
    assert "$<b>" not in page
    assert f"\n'{run}," in Path("report/results.csv").read_text()


def test_a_logarithmic_axis_has_plain_numbers():
    with new_axes([], "name", "caption", "x", "y") as axes:
        axes.loglog([1, 50_000], [0.2, 0.6])
    labels = {text.get_text() for text in axes.get_xticklabels() + axes.get_yticklabels()}
    assert {"10,000", "0.3"} < labels
    assert not any("$" in label for label in labels)


@pytest.mark.parametrize(
    "line",
    [
        "compare --steps 100000000 --out file/run",
        "train --steps 1000000000 --out file/run",
        "frontier --steps 100000000 --out file",
        "reproduce --out file/run",
        "watch --skip 90000000 --out file/a.gif",
        "fit absent.csv --state -1 --out file/model.json",
    ],
)
def test_an_unwritable_folder_is_reported_before_any_long_work(line):
    Path("file").touch()
    assert "cannot write there" in refusal(line)


def test_a_full_disk_is_reported_and_earlier_results_stay_whole(monkeypatch):
    command(f"{COMPARE} --out run")
    MODEL.save("model.json")
    Tracker(MODEL).save("state.json")
    before = contents()

    def full(descriptor):
        os.ftruncate(descriptor, 10)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    error = command(f"{COMPARE} --out run", status=1)[1].splitlines()[-1]
    assert error == "error: run/results.csv: No space left on device"
    for save, path in (MODEL.save, "model.json"), (Tracker(MODEL).save, "state.json"):
        with pytest.raises(OSError, match=f"No space left on device: '{path}'"):
            save(path)
    assert contents() == before


def test_watch_draws_the_agents_on_the_same_path():
    command("watch --scenario field --agents none,planner --skip 0 --steps 4 --out demo.gif")
    places = []
    with Image.open("demo.gif") as film:
        assert (film.n_frames, film.size) == (4, (832, 480))
        for n in range(4):
            film.seek(n)
            star = np.abs(np.array(film.convert("RGB"), int) - (0xD5, 0x5E, 0)).sum(axis=2) < 40
            places.append([np.argwhere(half).mean(axis=0) for half in np.hsplit(star[:440], 2)])
    np.testing.assert_allclose(*np.swapaxes(places, 0, 1), atol=8)
