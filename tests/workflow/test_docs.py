"""The manual's examples run, and its lists are complete."""

import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import yaml
from helpers import ROOT, command

import rsiv
from rsiv.cli.main import main
from rsiv.settings.planning import Plan
from rsiv.settings.study import file_schema
from rsiv.settings.tables import Declaration
from rsiv.simulation.people import example_experiment


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def examples(name):
    return re.findall(r"```(\w+)\n(.*?)```", page(name), re.DOTALL)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("name", "made"),
    [
        ("your-own-experiment", ["demo/results/study/report.html", "effects.pdf"]),
        ("reference", ["results/study/report.html"]),
        ("power", ["power.png"]),
        ("steps", ["demo/personal_data/study/cleaned/people.parquet"]),
        ("export", ["package/README.md", "with-data/check/check.R"]),
    ],
)
def test_examples_run(tmp_path, monkeypatch, name, made):
    monkeypatch.chdir(tmp_path)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, code in examples(name):
        if language == "stata" or "results/crepon" in code or "wave == 0" in code:
            continue
        if language == "python":
            exec(code, {})
            continue
        if language == "yaml" and "data:" not in code:  # a few lines, for the demo's study file
            template = (ROOT / "rsiv/cli/study_template.yaml").read_text()
            study = yaml.safe_load(template)
            study["derived"] |= yaml.safe_load(code)["derived"]
            study["outcome"] = list(study["derived"])
            del study["families"]
            (tmp_path / "demo/lines.yaml").write_text(yaml.safe_dump(study))
            code = "rsiv run demo results/lines/itt.parquet && rm demo/lines.yaml"
        elif language == "yaml":
            main(["init", str(tmp_path)])
            (tmp_path / "study.yaml").write_text(code)
            code = "rsiv run ."
        done = subprocess.run(
            ["bash", "-ec", code], env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, code + done.stderr
    assert all((tmp_path / file).exists() for file in made)


def test_an_experiment_goes_from_its_roster_to_its_package(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = Path("trial/study.yaml")
    results = Path("trial/results/study")
    variables = {}
    tables_after_each_run = []
    for language, code in examples("planning"):
        if language == "python":
            exec(code, variables)
        elif language == "yaml":
            study.write_text(
                yaml.safe_dump(yaml.safe_load(study.read_text()) | yaml.safe_load(code))
            )
        else:
            _, *arguments = shlex.split(code.replace("\\\n", ""))
            done = command(*arguments, *(["--format=csv"] if arguments[0] == "power" else []))
            assert done.returncode == 0 and "warning" not in done.stderr.lower(), done.stderr
            if arguments[0] == "power":
                plan = pd.read_csv(io.StringIO(done.stdout)).set_index("term")
            if arguments[0] == "run":
                tables_after_each_run.append({path.stem for path in results.glob("tables/*.md")})

    baseline, final = tables_after_each_run
    assert baseline == {"sample", "saturations", "balance", "balance_by_arm"}
    assert {"main", "main_treatment", "scale_up", "attrition", "bounds"} <= final
    offered = pd.read_parquet(results / "itt.parquet").set_index("effect").loc["offered_pooled"]
    assert offered.ci_low < 0.25 < offered.ci_high
    assert offered.randomization_pvalue < 0.05
    # What varies between villages in earnings is 0.6 times that in `base`.
    assert 0.6 < offered.std_error / plan.std_error["offered_pooled"] < 0.9
    scale_up = pd.read_parquet(results / "scale_up.parquet").query("effect == 'scale_up'")
    truth = 0.25 * scale_up.saturation
    assert ((scale_up.ci_low < truth) & (truth < scale_up.ci_high)).all()
    assert Path("package/results/study/tables/bounds.tex").exists()


def test_the_study_with_two_arms_gives_the_table_shown(tmp_path, monkeypatch):
    text = page("two-arms")
    blocks = dict(examples("two-arms"))
    monkeypatch.chdir(tmp_path)
    exec(blocks["python"], {})
    (tmp_path / "transfers.yaml").write_text(blocks["yaml"])
    assert command("run", tmp_path, "results/transfers/tables").returncode == 0
    assert text.endswith((tmp_path / "results/transfers/tables/main.md").read_text())


def test_files_that_the_manual_cites_exist():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    text = "".join(path.read_text() for path in pages)
    cited = set(re.findall(r"`((?:tests|rsiv|workflow|benchmarks|config)/[\w./-]+)`", text))
    assert len(cited) > 20
    assert [name for name in cited if not (ROOT / name).exists()] == []


@pytest.mark.parametrize(
    ("schema", "name"),
    [(file_schema, "reference"), (Plan.schema, "power"), (Declaration.schema, "tables")],
)
def test_every_option_is_documented(schema, name):
    assert [key for key in schema()["properties"] if f"`{key}`" not in page(name)] == []


def test_the_rule_graph_has_every_rule():
    rules = "".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
    graph = page("reruns-and-clusters").split("flowchart TB")[1].split("```")[0]
    assert set(re.findall(r"\w+", graph)) == set(re.findall(r"rule (\w+):", rules))


def test_the_stata_example_gives_the_regressions_numbers():
    people = example_experiment(seed=2).dropna(subset=["earnings", "base_earnings", "age"])
    people["cell"] = people.groupby(["saturation", "offer"]).ngroup()
    model = smf.wls(
        "earnings ~ C(cell) + base_earnings + age + region", people, weights=people.weight
    )
    stata = model.fit(cov_type="cluster", cov_kwds={"groups": people.village}, use_t=True)
    roles = {
        "outcome": "earnings",
        "group": "village",
        "saturation": "saturation",
        "offer": "offer",
    }
    options = {"adjust": ["base_earnings", "age"], "fixed_effects": "region", "correction": "stata"}
    ours = rsiv.itt(people, **roles, **options, sampling_weight="weight").tidy()
    ours = ours[ours.effect.str.endswith("vs_control")].sort_values("saturation", kind="stable")
    expected = [one.filter(like="cell") for one in (stata.params, stata.bse, stata.pvalues)]
    np.testing.assert_allclose(ours[["estimate", "std_error", "p_value"]].T, expected, atol=1e-9)


def test_the_advice_on_waves_keeps_the_dropouts():
    (advice,) = [code for _, code in examples("your-own-experiment") if "wave == 0" in code]
    people = example_experiment(seed=2).dropna(subset=["earnings", "base_earnings"])
    people = people.assign(id=np.arange(len(people)))
    stay = people["id"] % 5 > 0
    first = people.assign(wave=0, income=people.base_earnings)
    last = people[stay].assign(wave=2, income=people.earnings)
    roles = {"group": "village", "saturation": "saturation", "offer": "offer", "takeup": "takeup"}
    long = rsiv.fit(pd.concat([first, last]), **roles, **yaml.safe_load(advice))
    wide = people.assign(earnings=people.earnings.where(stay))
    expected = rsiv.fit(wide, **roles, outcome="earnings", adjust="base_earnings")
    np.testing.assert_allclose(long.params, expected.params)
