"""One experiment's life, from a labelled roster to a package that repeats its draw."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from helpers import command
from project import Folder

ROSTER = Path(__file__).parents[1] / "assignment/roster.dta"
FLAGS = "--group village --person id --strata district --strata market --saturations 0 0.5 --seed 9"
DRAWN = ["village", "id", "saturation", "offer"]


def test_the_draw_is_carried_through(tmp_path):
    roster = pd.read_stata(ROSTER).assign(phone="0700 123")
    roster["id"] = [f"P{number}x" for number in roster.index]
    roster["roof"] = 1 + roster.index % 3
    roster.to_stata(
        tmp_path / "roster.dta",
        write_index=False,
        variable_labels={"land": "Hectares owned"},
        value_labels={"roof": {1: "Thatch", 2: "Iron", 3: "Tile"}},
    )
    trial = Folder(tmp_path / "trial")
    done = command("assign", tmp_path / "roster.dta", *FLAGS.split(), "--out", trial.folder)
    assert "Strata: district × market, 8 in all" in done.stdout and not done.stderr
    study = yaml.safe_load((trial.folder / "study.yaml").read_text())
    trial.write("study.yaml", yaml.safe_dump(study | {"balance": ["land", "roof"]}))
    trial.run()
    assert "Hectares owned" in trial.report("study") and "Thatch" in trial.report("study")

    people = pd.read_csv(trial.folder / "assignment.csv")
    people["y"] = people.offer + np.random.default_rng(0).normal(size=len(people))
    study |= {"data": "survey.csv", "outcome": "y", "analyses": ["itt"]}
    trial.write("study.yaml", yaml.safe_dump(study))
    shifted = people.groupby("village").offer.transform(np.roll, 1)
    trial.write("survey.csv", people.assign(offer=shifted).to_csv(index=False))
    trial.run()
    caught = f"The assignment differs for {(shifted != people.offer).sum()} people"
    assert caught in trial.output and caught in trial.report("study")
    assert not any(re.search(rb"P\d+x", text) for text in results_but_pictures(trial))

    trial.write("survey.csv", people.to_csv(index=False))
    trial.run()
    assert "agree with the draw (seed 9)" in trial.report("study") and "draw" not in trial.output

    (trial.folder / "assignment.csv").rename(tmp_path / "aside.csv")
    assert "study/y/sum_outcome" not in trial.run()
    assert "not compared with the draw" in trial.report("study")
    (tmp_path / "aside.csv").rename(trial.folder / "assignment.csv")
    assert "not up to date" in command("export", trial.folder, "--out", tmp_path / "no").stderr
    trial.run()

    public = tmp_path / "public"
    assert command("export", trial.folder, "--out", public).returncode == 0
    assert (public / "draw.json").read_bytes() == (trial.folder / "draw.json").read_bytes()
    assert not [*public.glob("*.csv"), *public.glob("*.parquet"), *public.glob("labels.json")]
    readme = (public / "README.md").read_text()
    assert "the seed 9" in readme and "rsiv assign roster.dta --group village" in readme

    package = tmp_path / "package"
    said = command("export", trial.folder, "--out", package, "--with-data").stdout
    assert "survey.csv has columns that no study uses: person, house, land, phone, roof." in said
    [line] = re.findall(r"-m rsiv (assign .*)", (package / "README.md").read_text())
    assert command(*shlex.split(line), cwd=package).returncode == 0
    repeated = pd.read_csv(package / "repeated/assignment.csv")
    pd.testing.assert_frame_equal(repeated[DRAWN], people[DRAWN])
    Folder(package).run()
    assert "agree with the draw" in Folder(package).report("study")


def results_but_pictures(project):
    for name, content in project.results().items():
        if not name.endswith((".png", ".pdf")):
            yield re.sub(rb'base64,[^"]*', b"", content)
