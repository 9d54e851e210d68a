"""Simulated homes whose devices report in each of the four ways."""

import io
import json
import sys

import numpy as np
import pandas as pd
from helpers import command

START = pd.Timestamp("2031-01-06", tz="UTC")


def visits(rng, steps, *mean_lengths):
    """Return a path that goes round the states, staying about so long in each."""
    path, state = [], 0
    while len(path) < steps:
        path += [state] * max(2, int(rng.gamma(3, mean_lengths[state] / 3)))
        state = (state + 1) % len(mean_lengths)
    return np.array(path[:steps])


def on_off(flags):
    return np.where(flags, "on", "off").tolist()


def changes(name, values, step=60):
    """Return (name, value, seconds) for each value that differs from the one before."""
    return [(name, v, t * step) for t, v in enumerate(values) if t == 0 or v != values[t - 1]]


def stamps(seconds):
    times = START + pd.to_timedelta(np.asarray(seconds, float), unit="s")
    return [text[:-3] + "Z" for text in times.strftime("%Y-%m-%dT%H:%M:%S.%f")]


def history(path, messages, titles=("entity_id", "state", "last_changed")):
    """Write messages as Home Assistant exports them, one entity after another."""
    names, values, seconds = zip(*sorted(messages, key=lambda m: (m[0], m[2])), strict=True)
    columns = names, pd.Series(values, dtype=object), stamps(seconds)
    pd.DataFrame(dict(zip(titles, columns, strict=True))).to_csv(path, index=False)
    return path


def tracked(monkeypatch, flags, lines):
    """Run `track` on some JSON lines. Return its answers to them, and its standard error."""
    text = "".join(json.dumps(line) + "\n" for line in lines)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    out, err = command(f"track {flags}")
    return [json.loads(line) for line in out.splitlines()][1:], err


def accuracy(answers, truth):
    return np.mean([answer["state"] == state for answer, state in zip(answers, truth, strict=True)])
