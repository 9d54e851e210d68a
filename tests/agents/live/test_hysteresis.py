import io
import json

import pytest
from helpers import command

from gem_env import GaussianSensor, SensingModel


@pytest.fixture
def track(monkeypatch):
    """Each reading, 0 or 1, makes the filter sure of that state."""
    sensor = GaussianSensor([0, 1], [0.01, 0.01], name="x")
    SensingModel([[0.9, 0.1], [0.1, 0.9]], [sensor]).save("model.json")

    def run(readings, flags=""):
        text = "".join('"restart"\n' if x == "r" else f'{{"x": {x}}}\n' for x in readings)
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        out = command(f"track --model model.json --agent all --no-watch-health {flags}")[0]
        return list(map(json.loads, out.splitlines()))[1:]

    return run


def states(answers):
    return "".join(answer["state"] for answer in answers)


def test_a_blip_is_not_announced_and_a_lasting_change_is(track):
    readings = "1101100111000001r1"
    plain, held = track(readings), track(readings, "--hysteresis 2.5")
    assert states(plain)[:16] == readings[:16]
    assert states(held)[:16] == "1111111111110000"
    assert held[-1]["state"] == "1"
    assert [{**x, "state": ""} for x in held] == [{**x, "state": ""} for x in plain]


def test_a_checkpoint_keeps_the_lead(track):
    flags = "--hysteresis 2.5 --checkpoint live.json"
    assert states(track("1100", flags) + track("00", flags)) == "111100"
