"""A user's own rules, beside ours."""

import re

import yaml
from helpers import ROLES, ROOT
from project import Folder, Project, data_file

MANUAL = (ROOT / "docs/reruns-and-clusters.md").read_text()
[FIGURE] = re.findall(r"```snakemake\n(.*?)```", MANUAL, re.DOTALL)
OTHERS = """
rule by_shell:
    input: "results/{name}/itt.parquet"
    output: "results/{name}/copy.parquet"
    params: step="hers"
    shell: "cp {{input}} {{output}} && echo shell >> calls"

rule by_script:
    input: "results/{name}/copy.parquet"
    output: "paper/report.html"
    script: "hers.py"

rule failing:
    shell: "exit 3"
"""
SCRIPT = """
open(snakemake.output[0], "w").close()
print("script", file=open("calls", "a"))
"""


def calls(project):
    return (project.folder / "calls").read_text().split()


def test_around_a_study_folder(tmp_path):
    project = Folder(tmp_path)
    project.write("study.yaml", yaml.safe_dump({"data": "data.csv", **ROLES}))
    project.write("data.csv", data_file())
    project.write("rules.smk", FIGURE + OTHERS.format(name="study"))
    project.write("hers.py", SCRIPT)
    figure = tmp_path / "paper/spillovers.pdf"
    project.run()
    assert (tmp_path / "results/study/report.html").exists()
    drawn_at = figure.stat().st_mtime_ns

    project.write("paper/steps/notes.txt", "mine")
    for _ in range(2):
        assert project.run("with_figure", "by_script") == set()
        assert calls(project) == ["shell", "script"] and figure.stat().st_mtime_ns == drawn_at
    assert (tmp_path / "results/study/report.html").exists()

    project.write("data.csv", data_file(seed=1))
    project.run("with_figure", "by_script")
    assert calls(project) == 2 * ["shell", "script"] and figure.stat().st_mtime_ns > drawn_at
    project.run("failing", succeeds=False)
    assert "rules.smk" in project.output and "exit status 3" in project.output
    assert (tmp_path / "results/study/copy.parquet").exists()
    assert (tmp_path / "paper/steps/notes.txt").exists()


def test_in_a_clone(tmp_path):
    project = Project.small(tmp_path)
    project.write("Snakefile", (ROOT / "Snakefile").read_text() + OTHERS.format(name="crepon"))
    project.write("hers.py", SCRIPT)
    assert project.run("by_script")
    assert project.run("by_script") == set()
    assert calls(project) == ["shell", "script"]
