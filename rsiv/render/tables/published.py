"""Setting published figures beside ours. They are only ever compared, never used."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rsiv.estimation.cells import KINDS
from rsiv.render.study_results import StudyResults
from rsiv.render.tables.table import Table
from rsiv.render.text import Cell, Markup, figure_text, number, symbol, to_html
from rsiv.settings.study import Study
from rsiv.wording import percent

AGREES = Markup("agrees", '<span class="agrees">agrees</span>', "agrees")
DIFFERS = Markup("differs", '<span class="differs">differs</span>', r"\textbf{differs}")
Figure = tuple[str, Cell, float]  # its key in the published file, its label, our value


@dataclass(frozen=True)
class Comparison:
    title: str
    agreeing: int
    total: int
    table: Table
    remark: str


@dataclass(frozen=True)
class Variant:
    """One of the study's specifications beside the published coefficients."""

    name: str
    estimates: int  # how many agree
    errors: int
    total: int
    examples: list[tuple[Cell, Cell, Cell]]  # the term, ours, the published
    table: Table
    remark: str


def decimals(printed: str) -> int:
    return len(printed.partition(".")[2])


def rounding(printed: str) -> float:
    return 0.5 * 10.0 ** -decimals(printed)


def agrees(printed: str, ours: float) -> bool:
    """Whether our value rounds to the printed one."""
    return bool(abs(ours - float(printed)) <= rounding(printed) + 1e-12)


def compare(results: StudyResults[Study], published: Mapping[str, Any]) -> list[Comparison]:
    ours = {key: (label, value) for key, label, value in _our_figures(results)}
    comparisons = []
    for section in published["sections"]:
        rows, records = list[list[Cell]](), []
        for key, printed in section["figures"].items():
            label, value = ours.get(key, (key, np.nan))
            verdict = agrees(printed, value)
            shown = number(value, decimals(printed) + 2 * ("." in printed))
            if np.isnan(value):
                shown = figure_text("not computed")
            as_printed = number(float(printed), decimals(printed))
            rows.append([label, as_printed, shown, AGREES if verdict else DIFFERS])
            records.append({"figure": key, "published": printed, "ours": value, "agrees": verdict})
        data = pd.DataFrame(records)
        table = Table(section["title"], ["", "Published", "Ours", "Verdict"], rows, data)
        agreeing, remark = int(data["agrees"].sum()), section.get("remark", "")
        comparisons.append(Comparison(section["title"], agreeing, len(data), table, remark))
    return comparisons


def published_terms(published: Mapping[str, Any], statistic: str) -> pd.DataFrame:
    """outcome, term and the printed `estimate` or `std_error`."""
    rows = [
        (*key.split("/")[1:], printed)
        for section in published["sections"]
        for key, printed in section["figures"].items()
        if key.startswith(f"{statistic}/")
    ]
    return pd.DataFrame(rows, columns=["outcome", "term", "published"])


def changed_conclusions(results: StudyResults[Study], published: Mapping[str, Any]) -> list[Markup]:
    """Terms that are significant at 5% with the published errors and not with ours."""
    estimate, error = (
        published_terms(published, name).set_index(["outcome", "term"])["published"]
        for name in ("estimate", "std_error")
    )
    # The least that the ratio can be, given that both are printed rounded.
    least = (estimate.astype(float).abs() - estimate.map(rounding)) / (
        error.astype(float) + error.map(rounding)
    )
    ours = results.rows("estimates", estimator="rsiv").set_index(["outcome", "term"])["p_value"]
    changed = (least > 1.96) & (ours.reindex(estimate.index) > 0.05)
    return [_term_of(results.label(outcome), term) for outcome, term in changed[changed].index]


def compare_variants(results: StudyResults[Study], published: Mapping[str, Any]) -> list[Variant]:
    """Those under `specifications` in the published file that the study has estimated."""
    if "specifications" not in results or "term" not in results["specifications"]:
        return []
    estimate, error = (published_terms(published, name) for name in ("estimate", "std_error"))
    printed = estimate.merge(error, on=["outcome", "term"], suffixes=("", "_error"))
    variants = []
    for name, about in published.get("specifications", {}).items():
        both = printed.merge(results.rows("specifications", specification=name))
        rows: list[list[Cell]] = []
        examples, verdicts = list[tuple[Cell, Cell, Cell]](), []
        for row in both.itertuples():
            verdicts.append(
                [agrees(row.published, row.estimate), agrees(row.published_error, row.std_error)]
            )
            digits = decimals(row.published) + 1
            term = _term_of(results.label(row.outcome), row.term)
            ours = figure_text(f"{row.estimate:z.{digits}f} ({row.std_error:.{digits}f})")
            theirs = figure_text(f"{row.published} ({row.published_error})")
            rows.append([term, theirs, ours, *(AGREES if v else DIFFERS for v in verdicts[-1])])
            if f"{row.outcome}/{row.term}" in about.get("examples", []):
                examples.append((term, ours, theirs))
        if rows:
            header = ["", "Published", name, "Estimate", "Std. error"]
            table = Table(f"{name}, beside the published coefficients", header, rows, both)
            estimates, errors = np.sum(verdicts, axis=0).tolist()
            remark = about.get("remark", "")
            variants.append(Variant(name, estimates, errors, len(rows), examples, table, remark))
    return variants


def _term_of(label: str, term: str) -> Markup:
    return Markup(f"{term} ({label})", f"{symbol(term).html} ({to_html(label)})", "")


def _our_figures(results: StudyResults[Study]) -> Iterator[Figure]:
    cells, sample = results["cells"], results.final_sample.table
    yield "people", "People before groups are dropped", cells[list(KINDS)].to_numpy().sum()
    yield "groups", "Groups before any are dropped", len(cells)
    for name, people in results.samples["cells"].counts.items():
        yield f"count/{name}", results.label(name), people
    for level, before in cells.groupby("saturation").size().items():
        kept = (sample["saturation"] == level).sum()
        yield f"kept/{level:g}", f"Groups kept at {percent(level)}", kept
        yield f"dropped/{level:g}", f"Groups dropped at {percent(level)}", before - kept
    for kind, who in zip(KINDS, ("Unoffered", "Offered never-takers", "Treated"), strict=False):
        yield kind, who, sample[kind].sum()
    if "takeup" in results:
        takeup = results["takeup"]
        yield "ior/p", "IOR test, p-value", results.facts["takeup"]["test"]["pvalue"]
        yield "takeup", "Take-up overall", np.average(takeup["estimate"], weights=takeup["offered"])
        for row in takeup.itertuples():
            key, at = f"{row.saturation:g}", percent(row.saturation)
            yield f"takeup/{key}", f"Take-up at {at}", row.estimate
            yield f"half_width/{key}", f"Half-width of the bar at {at}", row.half_width_95
    for row in (
        results.rows("estimates", estimator="rsiv").itertuples() if "estimates" in results else ()
    ):
        label = _term_of(results.label(row.outcome), row.term)
        yield f"estimate/{row.outcome}/{row.term}", label, row.estimate
        yield f"std_error/{row.outcome}/{row.term}", label, row.std_error
    if "compliance" in results:
        for row in results["compliance"].itertuples():
            yield f"compliance/{row.term}", results.label(row.term), row.estimate
            yield f"compliance_error/{row.term}", results.label(row.term), row.std_error
        facts = results.facts["compliance"]["statistics"]
        for key, title in (("mean", "Mean compliance"), ("people", "People"), ("r_squared", "R²")):
            yield f"compliance_fit/{key}", title, facts[key]
