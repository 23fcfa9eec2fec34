"""A table's note and head counts are true of each of its columns."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import COLUMNS, ROLES, ROOT, experiment, fit
from project import Folder

import rsiv

PEOPLE = experiment(groups=90, sizes=(20, 40)).assign(
    district=lambda people: people.g // 3,
    wave=lambda people: people.index % 3,
    female=lambda people: people.index % 2,
    arm=lambda people: np.where(people.g % 2, "Cash", "Loan"),
    late=lambda people: people.y + people.index % 5,
    gappy=lambda people: people.y.mask((people.index % 7 == 0) | (people.district == 29)),
)
MADE_UP = {"data": "people.csv", **COLUMNS}
STUDIES = {
    "waves": {
        "data": "waves.csv",
        **{role: name for role, name in ROLES.items() if role != "takeup"},
        "analyses": ["itt"],
        "weights": "rows",
        "correction": "stata",
        "per_outcome": {"y": {"keep": "event == 2 # the endline"}},
        "specifications": {
            "Replaced": {"keep": "district != 1"},
            "Narrowed": {"also_keep": "district != 1"},
        },
    },
    "samples": {
        **MADE_UP,
        "outcome": ["y", "late", "gappy"],
        "keep": "g > 1",
        "balance": ["female"],
        "by": ["female"],
        "per_outcome": {
            "late": {"keep": "(g > 1) & (wave > 0)", "design": "complete", "weights": "rows"},
            "gappy": {"also_keep": "g < 80", "cluster": "district", "subgroup": "wave < 2"},
        },
        "specifications": {
            "Narrowed": {"also_keep": "g != 40"},
            "As the study": {"keep": "g > 1", "design": "bernoulli"},
            "Everyone": {"keep": None},
            "Curved": {"basis": "quadratic"},
        },
    },
    "clustered": {
        **MADE_UP,
        "outcome": ["y", "gappy"],
        "cluster": "district",
        "by": ["female"],
        "specifications": {"By group": {"cluster": None}},
    },
    "within": {
        **MADE_UP,
        "outcome": ["y", "late"],
        "fixed_effects": ["g"],
        "by": ["female"],
        "specifications": {"Between": {"fixed_effects": None}},
    },
    "within_arms": {
        **MADE_UP,
        "outcome": ["y", "late"],
        "analyses": ["itt"],
        "arm": "arm",
        "by": ["female"],
        "per_outcome": {"late": {"fixed_effects": ["g"]}},
        "specifications": {"Within": {"fixed_effects": ["g"]}},
    },
}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("notes"))
    folder.write("people.csv", PEOPLE.to_csv(index=False))
    folder.write("waves.csv", (ROOT / "tests/sample/files/waves.csv").read_bytes())
    for name, study in STUDIES.items():
        folder.write(f"{name}.yaml", yaml.safe_dump(study, sort_keys=False))
    reports = [f"results/{name}/report.html" for name in ("within", "within_arms")]
    folder.run(*reports, *(f"results/{name}/tables" for name in STUDIES))
    return folder


def table(built, study, name, suffix="md"):
    text = (built.folder / f"results/{study}/tables/{name}.{suffix}").read_text()
    return text.replace("&gt;", ">").replace("&lt;", "<").replace("&amp;", "&")


def cells(text, label):
    """Of each row with this label."""
    rows = [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| ")]
    return [row[1:] for row in rows if row[0] == label]


def stated_samples(text, outcome, column):
    """As a reader would take them from the note."""
    pattern = r"(For|Except for) ([^.:]*?), the sample is (?:all rows|the rows where (.*?))[;.]\s"

    def is_named(titles):
        single = re.findall(r"(\w+) in ((?:\(\d\)(?:, | and )?)+)", titles)
        whole = re.split(r"\w+ in ", titles)[0].split(", ")
        in_single = any(name == outcome and column in columns for name, columns in single)
        return in_single or outcome in whole or column in whole

    found = re.findall(pattern, text)
    return [keep for opening, titles, keep in found if is_named(titles) == (opening == "For")]


def test_also_keep_narrows_an_outcomes_sample(built):
    effects = pd.read_parquet(built.folder / "results/waves/specifications.parquet")
    wanted = "specification == 'Narrowed' and effect == 'offered_vs_control' and saturation == 0.5"
    (row,) = effects.query(wanted).itertuples()
    assert (row.estimate, row.std_error) == pytest.approx((1.607534, 0.344966), abs=1e-6)


@pytest.mark.parametrize(
    ("study", "name"),
    [
        ("waves", "specifications"),
        ("waves", "specifications_by_saturation"),
        ("samples", "specifications"),
    ],
)
def test_each_columns_stated_sample_gives_the_people_that_it_counts(built, study, name):
    text = table(built, study, name)
    people = pd.read_csv(built.folder / STUDIES[study]["data"])
    outcomes = np.atleast_1d(STUDIES[study]["outcome"])
    for outcome, counts in zip(outcomes, cells(text, "People"), strict=True):
        for number, count in enumerate(counts, 1):
            (keep,) = stated_samples(text, outcome, f"({number})")
            rows = people.query(keep) if keep else people
            if outcome == "gappy":
                rows = rows.query("wave < 2")
            assert f"{rows[outcome].count():,}" == count, (outcome, number)


@pytest.mark.parametrize(
    "name", ["main", "main_treatment", "families", "estimators", "subgroups_female"]
)
def test_each_outcome_has_its_sample(built, name):
    text = table(built, "samples", name)
    assert [stated_samples(text, outcome, None) for outcome in ("y", "late", "gappy")] == [
        ["g > 1"],
        ["(g > 1) & (wave > 0)"],
        ["(g > 1) & (g < 80)"],
    ]


def test_a_replaced_sample_is_warned_of_where_it_is_shown(built):
    warning = "Specification 'Replaced', for 'y', replaces `keep`, so event == 2 no longer holds"
    for name in ("specifications", "specifications_by_saturation"):
        text = table(built, "waves", name).replace("&#96;", "`").replace("\\", "")
        assert warning in text
        assert "also_keep" in text
        assert "'Narrowed'" not in text
    assert "no longer holds" not in table(built, "waves", "main")


def test_an_option_is_stated_only_where_it_acts(built):
    treatment = table(built, "samples", "specifications")
    assert "For late in (1), (2), (4) and (5), design is complete." in treatment
    assert "Except for (5): α and γ are the intercept and the slope" in treatment
    assert re.search(r"For \(5\): α is the intercept[^.]*quadratic", treatment)
    offers = table(built, "samples", "specifications_itt")
    assert "complete" not in offers.replace("incomplete", "")
    assert "quadratic" not in offers
    assert "For late: rows count equally;" in table(built, "samples", "main")


def test_checks_say_whose_sample_they_describe(built):
    for name in ("balance", "saturations", "takeup"):
        assert "Other options hold for late, gappy." in table(built, "samples", name)
        assert "Other options" not in table(built, "within", "saturations")
    attrition = table(built, "samples", "attrition")
    assert stated_samples(attrition, "gappy", None) == ["(g > 1) & (g < 80)"]
    assert "Only people with wave < 2 count." in attrition
    coefficients = table(built, "samples", "coefficients")
    assert "For y: the 88 groups hold" in coefficients
    assert "For gappy: the fit has 78 groups, 27 clusters" in coefficients


def test_a_subgroups_note_is_of_its_own_fit(tmp_path):
    """Only women at low saturations fail to respond, so only their outcomes are reweighted."""
    is_missing = (PEOPLE.female == 1) & (PEOPLE.s < 0.5) & (PEOPLE.wave > 0)
    people = PEOPLE.assign(y=PEOPLE.y.mask(is_missing))
    folder = Folder(tmp_path)
    folder.write("people.csv", people.to_csv(index=False))
    folder.write("study.yaml", yaml.safe_dump(MADE_UP | {"outcome": "y", "by": ["female"]}))
    folder.run("results/study/tables")
    text = table(folder, "study", "subgroups_female")
    assert "For female = 1: outcomes are reweighted for non-response." in text
    assert all("female = 1" in line for line in text.splitlines() if "reweighted" in line)


def test_results_side_by_side_have_their_own_samples_and_bases():
    results = [fit(PEOPLE), fit(PEOPLE, keep="g > 9 # later", basis="quadratic")]
    text = rsiv.table(results).as_markdown().replace("&gt;", ">")
    assert [stated_samples(text, "y", column) for column in ("(1)", "(2)")] == [[""], ["g > 9"]]
    assert "For (1): α and γ are" in text
    assert "sample is" not in rsiv.table([results[1], results[1]])


def test_clusters_are_counted_where_they_are_not_the_groups(built):
    for name in ("main", "main_by_saturation", "main_treatment"):
        text = table(built, "clustered", name)
        assert [cells(text, outcome)[0][-1] for outcome in ("y", "gappy")] == ["30", "29"]
        stored = pd.read_csv(built.folder / f"results/clustered/tables/{name}.csv")
        assert set(stored["clusters"]) == {29, 30}
        assert "Clusters" in table(built, "clustered", name, "tex")
    by_specification = cells(table(built, "clustered", "specifications"), "Clusters")
    assert by_specification == [["30", "90"], ["29", "87"]]
    by_category = cells(table(built, "clustered", "subgroups_female"), "Clusters, treatment")
    assert by_category == [["30", "30", ""], ["29", "29", ""]]
    assert cells(table(built, "clustered", "saturations"), "All")[0][:2] == ["90", "30"]
    assert "87 groups, 29 clusters" in table(built, "clustered", "coefficients")
    assert "Clusters: 29." in table(built, "clustered", "itt_effects_gappy")
    for path in built.folder.glob("results/within/tables/*"):
        assert not re.search(r"Clusters|\d clusters|,clusters", path.read_text()), path.name


@pytest.mark.parametrize("role", ["cluster", "strata"])
def test_summaries_count_clusters(role):
    results = [fit(PEOPLE, **{role: "district"}), rsiv.itt(PEOPLE, **ROLES, **{role: "district"})]
    assert "90 groups, 30 clusters" in results[0].summary()
    assert "Clusters: 30" in results[1].summary()
    assert cells(rsiv.table(results).as_markdown(), "Clusters") == [["30", "30"]]
    assert "Clusters" not in rsiv.table([fit(PEOPLE, cluster="g"), rsiv.itt(PEOPLE, **ROLES)])


def test_fixed_effects_of_the_groups_leave_the_direct_effects(built):
    direct = rsiv.itt(PEOPLE, **ROLES | {"outcome": "late"}, fixed_effects="g").params
    stored = pd.read_csv(built.folder / "results/within/tables/main.csv")
    assert stored.query("outcome == 'late'")["estimate"].item() == pytest.approx(
        direct["direct_average"]
    )
    assert "The fixed effects absorb the means." in built.report("within")
    for name, effect in (("main", "direct_average"), ("main_by_saturation", "direct")):
        stored = pd.read_csv(built.folder / f"results/within_arms/tables/{name}.csv")
        assert set(stored.query("outcome == 'late'")["effect"]) == {effect}
        assert effect not in set(stored.query("outcome == 'y'")["effect"])
    stored = pd.read_csv(built.folder / "results/within/tables/specifications_by_saturation.csv")
    assert set(stored["specification"]) == {"Main", "Between"}


@pytest.mark.parametrize(
    ("options", "title"),
    [
        ({"fixed_effects": "g"}, "Direct effect of an offer"),
        ({"fixed_effects": "g", "arm": "arm"}, "Direct effect of an offer"),
        ({"fixed_effects": "s", "arm": "arm", "keep": "s in [0, 1]"}, "Between arms"),
    ],
)
def test_a_plot_without_means(options, title):
    (ax,) = rsiv.itt(PEOPLE, **ROLES, **options).plot().axes
    assert ax.get_title() == title
    assert ax.get_ylabel().startswith("y\n")
