import io
import json
import re
import shlex
from pathlib import Path

import pytest
import typer
from helpers import ROOT, command, refusal, results

from gem_env import SensingModel, make_scenario
from gem_training.command.app import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(text):
    return re.findall(r"^gem-env (.*)", text.replace("\\\n", ""), re.M)


@pytest.mark.filterwarnings("error:the model was fitted on")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, monkeypatch):
    """Python runs, as do commands on the files that it made. Long commands are only parsed."""
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"{}\n")))
    names = {}
    if page.name == "live.md":  # It goes on from another page.
        make_scenario("tiny").save("model.json")
    for language, text in blocks(page):
        if re.search("stable_baselines3|sb3_contrib|gem_training", text):
            pytest.importorskip("stable_baselines3")
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "json":
            SensingModel.from_dict(json.loads(text))
        for line in commands(text):
            name, *arguments = shlex.split(line, comments=True)
            typer.main.get_command(app).commands[name].make_context(name, arguments)
            if re.search(r"log\.csv|model\.json|runs/tiny", line) and "--mqtt" not in line:
                command(line)


def test_the_guides_agent_joins_a_comparison_and_its_edits_are_noticed():
    *_, (_, shell) = blocks(ROOT / "docs" / "agents.md")
    (source,) = [text for _, text in blocks(ROOT / "README.md") if "class Loudest" in text]
    Path("loudest.py").write_text(source, "utf-8")
    line = commands(shell)[0].replace("mine:", "loudest:") + " --steps 500 --out run"
    assert "no fair rival: all." in command(line.replace(",gem", ",gem,all"))[0]
    mse = results("run").groupby("agent")["mse"].mean()
    assert mse["loudest:Loudest"] < mse["gem"]
    Path("loudest.py").write_text(source + "# edited\n", "utf-8")
    assert "loudest:Loudest is '" in refusal(line)


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
                assert anchor in [
                    re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings
                ]
