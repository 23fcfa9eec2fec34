"""Tables say what was estimated, and fit a page."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROLES, command, experiment, fit

import rsiv
from rsiv import RsivError
from rsiv.render.tables.formats import as_csv, as_html, as_latex, as_markdown, as_text
from rsiv.render.tables.table import Table
from rsiv.render.text import number, starred

LONG = "Household consumption of NON-DURABLE goods, « last 30 days » & 50% <b> $x$ [é] ~^#|"
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def assert_fits_the_page(latex, folder, points=10):
    # Without its \resizebox a table that is too wide overflows, and LaTeX says so.
    (folder / "all.tex").write_text(
        rf"\documentclass[{points}pt]{{article}}\usepackage{{booktabs,graphicx,longtable}}"
        r"\renewcommand{\resizebox}[3]{#3}\begin{document}"
        + r"\clearpage ".join(latex)
        + r"\end{document}"
    )
    for _ in range(2):
        line = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "all"]
        done = subprocess.run(line, cwd=folder, capture_output=True)
    said = done.stdout.decode(errors="replace")
    assert done.returncode == 0, said[-2000:]
    assert re.findall(r"(?:Overfull|.*too large).*", said) == []


def grid(rows, columns, label):
    """Every number differs."""
    body = [[label]]
    for row in range(rows):
        values = -1000.0 - row * columns - np.arange(columns)
        body.append([label, *(starred(number(value, 1), 0.001) for value in values)])
        body.append(["", *[number(3, 1, "({})")] * columns])
    over = ["", *(f"{label[:40]} {at // 7}" for at in range(columns))]
    header = ["Outcome", *(f"{at}%" for at in range(columns))]
    return Table(LONG, header, body, pd.DataFrame(), [LONG] * 3, over, centred=True)


@needs_latex
@pytest.mark.parametrize("points", [10, 11, 12])
def test_any_shape_fits_a_portrait_page(tmp_path, points):
    shapes = [(2, 1), (2, 5), (2, 15), (7, 4), (13, 3), (20, 16)]
    labels = ["Wage", LONG, "W_" * 40]
    tables = [grid(*shape, label) for shape in shapes for label in labels]
    assert_fits_the_page(map(as_latex, tables), tmp_path, points)


def test_a_split_table_keeps_each_number_under_its_headings():
    panels = as_latex(grid(3, 16, "Wage")).split(r"\endfirsthead")[-1].split(r"\toprule")[1:]
    seen = []
    for panel in panels:
        head, body = panel.split(r"\midrule")
        columns = [int(at) for at in re.findall(r"(\d+)\\%", head)]
        assert {int(span) for span in re.findall(r"Wage (\d)", head)} == {c // 7 for c in columns}
        values = [int(value) for value in re.findall(r"1,(\d+)\.0", body)]
        assert values == [16 * row + column for row in range(3) for column in columns]
        seen += columns
    assert len(panels) > 1
    assert seen == list(range(16))


def test_upper_headings_stay_text_in_every_format():
    table = Table("T", ["", "a", "b"], [["x", "1", "2"]], pd.DataFrame(), over=["", *["<i>|%"] * 2])
    assert re.search(r'colspan="2"[^>]*>&lt;i&gt;\|%<', as_html(table))
    assert r"| &lt;i&gt;\|%: a | &lt;i&gt;\|%: b |" in as_markdown(table)
    assert r"\textbar{}\%} \\" in as_latex(table)
    assert as_text(table).count("<i>|%") == 1


def test_csv_is_what_pandas_writes():
    data = pd.DataFrame(
        {"a": ['x,"y"', None], "b": [0.1 + 0.2, np.nan], "c": [1, -2], "d": [True, False]}
    ).assign(e=pd.array([None, 3], "Int64"))
    for columns in ("abcde", "bc"):
        part = data[list(columns)]
        assert as_csv(part) == part.to_csv(index=False, lineterminator="\n")


def test_csv_holds_no_formula_and_leaves_numbers_alone():
    data = pd.DataFrame({"=a": ["-1+1", " @x"], "b": [-1, 2]})
    assert as_csv(data) == "'=a,b\n'-1+1,-1\n' @x,2\n"


@pytest.mark.parametrize(
    ("p", "marks"),
    [(0.1, ""), (0.099, "*"), (0.05, "*"), (0.049, "**"), (0.009, "***"), (np.nan, "")],
)
def test_stars(p, marks):
    assert starred(number(1, 0), p).text == "1" + marks


OUTCOMES = ["y", "wage", "gappy"]
STUDIES = {
    "full": {
        "stars": True,
        "labels": {"wage": "Wage"},
        "families": {"Money": ["wage"]},
        "balance": ["age", "region"],
        "by": ["region"],
        "specifications": {"Adjusted": {"adjust": ["age"]}, "Naive": {"estimator": "naive"}},
    },
    "arms": {"analyses": ["itt"], "arm": "arm", "eligible": "poor == 1", "adjust": ["age"]},
    "no_control": {"analyses": ["itt"], "keep": "s > 0", "specifications": {"Same": None}},
    "sexes": {"outcome": "unasked", "analyses": ["itt"], "by": ["male", "female"]},
    "two_sided": {"outcome": "y", "takeup": "leaky", "estimator": "complier_weighted"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("tables"), np.random.default_rng(0)
    people = experiment(
        groups=160, sizes=(20, 40), saturations=(0, 0.1, 0.2, 0.3, 0.5, 0.6, 0.8, 1)
    )
    draw = rng.random((5, len(people)))
    people.assign(
        wage=1000 * (people.y + draw[0]),
        gappy=people.y.where(draw[1] > 0.1),
        male=1 * (draw[2] > 0.4),
        female=1 * (draw[2] < 0.2),
        unasked=people.y.where(draw[2] >= 0.2),
        age=20 + 40 * draw[0],
        region=np.where(draw[2] > 0.5, "North", "South & <b>"),
        poor=1 * ((people.z == 1) | (draw[3] > 0.2)),
        leaky=np.maximum(people.d, draw[4] < 0.2),
        arm=np.where(people.s == 0, "Control", np.where(people.g % 3, "Cash", "Training 50%")),
    ).to_stata(
        folder / "data.dta",
        version=118,
        variable_labels={"y": LONG[:80], "wage": "Not shown", "region": "Birthplace"},
    )
    for name, own in STUDIES.items():
        study = {"data": "data.dta", **ROLES, "outcome": OUTCOMES, **own}
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    done = command("run", folder, *(f"results/{name}/tables" for name in STUDIES))
    assert done.returncode == 0, done.stderr
    return folder


def read(folder, study, name):
    return (folder / f"results/{study}/tables/{name}.md").read_text()


def entry(text, label, column, below=0, panel=""):
    """The cell of a Markdown table in a labelled row, or some rows below it."""
    rows = [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| ")]
    labels = [row[0] for row in rows]
    at = labels.index(label, labels.index(f"*{panel}*") if panel else 0)
    return rows[at + below][rows[0].index(column)].replace("&#42;", "*")


def assert_prints(cell, value):
    figure = cell.strip("()[]{}*").replace("−", "-").replace(",", "")
    assert abs(float(figure) - value) <= 0.5001 * 10.0 ** -len(figure.partition(".")[2])


def assert_shows(text, label, column, rows, panel=""):
    (row,) = rows.itertuples()
    assert_prints(entry(text, label, column, 0, panel), row.estimate)
    assert_prints(entry(text, label, column, 1, panel), row.std_error)


def test_main_is_differences_of_group_means(folder):
    people, text = pd.read_stata(folder / "data.dta"), read(folder, "full", "main")
    means = people.groupby(["g", "s", "z"], as_index=False)["wage"].mean()
    control = means.query("s == 0")["wage"].mean()
    assert_prints(entry(text, "Wage", "Control mean"), control)
    for side, z in (("Offered", 1), ("Unoffered", 0)):
        whole = means[(means.groupby("g")["z"].transform("size") == 2) | (means.s == 1)]
        effect = whole[whole.z == z]["wage"].mean() - control
        assert_prints(entry(text, "Wage", f"Pooled effect on: {side}"), effect)
    assert entry(text, "Wage", "Pooled effect on: Unoffered").endswith("*")
    assert int(entry(text, "Wage", "Groups")) == whole["g"].nunique() + 20
    assert "NON-DURABLE" in text
    assert "| gappy |" in text


def test_each_estimate_stands_under_its_own_heading(folder):
    path, roles = folder / "data.dta", ROLES | {"outcome": "gappy"}
    arms = rsiv.itt(path, **roles, arm="arm", eligible="poor == 1", adjust=["age"]).tidy()
    cash = arms[arms["arm"] == "Cash"]
    treatment, naive = fit(path, **roles).effects(), fit(path, **roles, estimator="naive").tidy()
    direct = rsiv.itt(path, **roles, keep="s > 0").tidy()
    for study, name, column, rows in [
        ("arms", "main", "Cash: Ineligible", cash.query("effect == 'ineligible_pooled'")),
        (
            *("arms", "main_by_saturation", "Cash: offered: 60%"),
            cash.query("effect == 'offered_vs_control' and saturation == 0.6"),
        ),
        ("no_control", "main", "Average direct effect", direct.query("effect == 'direct_average'")),
        (
            *("no_control", "main_by_saturation", "Spillover on the offered: 50% against 30%"),
            direct.query("effect == 'spillover_offered' and saturation == 0.5"),
        ),
        (
            *("full", "main_treatment", "Spillover: Never-takers"),
            treatment.query("effect == 'spillover_untreated_never_takers'"),
        ),
    ]:
        assert_shows(read(folder, study, name), "gappy", column, rows)
    variants = read(folder, "full", "specifications")
    assert_shows(variants, "γ", "Naive: (3)", naive.query("term == 'gamma'"), "gappy")
    assert_shows(variants, "γ", "Main: (1)", fit(path, **roles).tidy().iloc[[1]], "gappy")
    north = rsiv.itt(path, **roles, subgroup="region == 'North'").tidy()
    pooled, subgroups = (
        north.query("effect == 'offered_pooled'"),
        read(folder, "full", "subgroups_region"),
    )
    assert_shows(subgroups, "Offered against control", "Birthplace: North", pooled, "gappy")


def test_balance_attrition_and_families(folder):
    people = pd.read_stata(folder / "data.dta").query("s == 0.3 and z == 1")
    balance, attrition = (read(folder, "full", name) for name in ("balance", "attrition"))
    assert_prints(entry(balance, "age", "Offered: 30%"), people["age"].mean())
    assert "| Birthplace: " in balance
    assert_prints(entry(attrition, "gappy", "Offered: 30%"), people["gappy"].isna().mean())
    stored = pd.read_parquet(folder / "results/full/families.parquet")
    (row,) = stored.query("outcome == 'gappy' and effect == 'offered_pooled'").itertuples()
    for below, value in enumerate([row.p_value, row.q_value, row.romano_wolf]):
        families = read(folder, "full", "families")
        cell = entry(families, "gappy", "Pooled effect on: Offered", below, "Other outcomes")
        assert_prints(cell, value)
    assert not (folder / "results/two_sided/families.parquet").exists()


def test_notes_say_how_and_give_the_caveats(folder):
    for name in ("main", "main_by_saturation", "families", "itt_effects_y", "itt_tests_y"):
        assert read(folder, "arms", name).count("Adjusted for age") == 1
        assert "&#42;" not in read(folder, "arms", name)
    assert "For (2): adjusted for age." in read(folder, "full", "specifications")
    assert "Main" not in read(folder, "no_control", "specifications")
    assert "Ineligible" in read(folder, "arms", "saturations")
    for name in ("main_treatment", "effects", "coefficients"):
        assert "not peer reviewed" in read(folder, "two_sided", name)
    assert "intercepts are extrapolations" in read(folder, "two_sided", "coefficients")
    assert "Always-takers" in read(folder, "two_sided", "main_treatment")


def test_a_subgroup_that_is_left_out_is_noted_in_its_own_table_only(folder):
    assert "female = 1 is left out" in read(folder, "sexes", "subgroups_female")
    assert "left out" not in read(folder, "sexes", "subgroups_male")


@needs_latex
def test_a_studys_tables_fit_the_page(folder, tmp_path):
    paths = sorted(folder.glob("results/*/tables/*.tex"))
    assert len(paths) > 50
    assert_fits_the_page([path.read_text() for path in paths], tmp_path, 11)


def test_results_side_by_side(folder):
    path = folder / "data.dta"
    full, naive, offers = fit(path), fit(path, estimator="naive"), rsiv.itt(path, **ROLES)
    table = rsiv.table({"A": naive, "B": full, "C": offers}, labels={"y": "Y", "gamma": "Slope"})
    text = table.as_markdown()
    assert_shows(text, "Slope", "Y: A", naive.tidy().query("term == 'gamma'"))
    assert_shows(text, "γ<sup>c</sup>", "Y: B", full.tidy().query("term == 'gamma_c'"))
    assert entry(text, "γ<sup>c</sup>", "Y: A") == ""
    pooled = offers.tidy().query("effect == 'offered_pooled'")
    assert_shows(text, "Offered against control", "Y: C", pooled)
    assert entry(text, "People", "Y: B") == f"{full.nobs:,}"
    assert list(table.tidy().query("name == 'B'")["estimate"]) == list(full.params)
    assert "***" not in table
    chosen = rsiv.table([full, offers], keep=["alpha", "direct"], stars=True)
    for part in ("***", "NON-DURABLE", "Direct effect of an offer: 50%", "(2)"):
        assert part in chosen
    assert "gamma" not in chosen


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"results": []}, "Got none"),
        ({"results": [pd.DataFrame()]}, "Got a DataFrame"),
        ({"names": ["a"]}, "each of 2 results"),
        ({"names": ["a", "a"]}, "a different name"),
        ({"keep": "gama"}, "Did you mean 'gamma'"),
        ({"labels": ["y"]}, "labels must be a dict"),
    ],
)
def test_side_by_side_refuses(people, arguments, message):
    with pytest.raises(RsivError, match=message):
        rsiv.table(**{"results": [fit(people)] * 2} | arguments)


def test_fiellers_set_follows_a_weak_ratio():
    result = rsiv.itt(experiment(takeup=(0, 0.08)), **ROLES)
    weak = result.tidy().dropna(subset="fieller")
    assert len(weak) == repr(result).count("\nFieller's set  ") > 0
    assert ("any value" in result.summary()) == ("everything" in set(weak["fieller"]))
