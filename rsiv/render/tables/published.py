"""Setting published figures beside ours. They are only ever compared, never used."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rsiv.core.cells import KINDS
from rsiv.estimation.treatment.estimators import RSIV
from rsiv.render.study_results import StudyResults
from rsiv.render.tables.table import Table
from rsiv.render.text import ROUNDING_ERROR, Entry, Markup, number, numeric_text, symbol, to_html
from rsiv.settings.study import Study
from rsiv.wording.phrases import percent

AGREES = Markup("agrees", '<span class="agrees">agrees</span>', "agrees")
DIFFERS = Markup("differs", '<span class="differs">differs</span>', r"\textbf{differs}")
KIND_LABELS = {"unoffered": "Unoffered", "declined": "Offered never-takers", "treated": "Treated"}
EXTRA_DIGITS = 2  # that ours show beyond a published decimal
SIGNIFICANCE = 0.05
CRITICAL_VALUE = 1.96


@dataclass(frozen=True)
class OurValue:
    key: str  # in the published file
    label: Entry
    value: float


@dataclass(frozen=True)
class SectionAgreement:
    """One section of the published file beside our results."""

    title: str
    agreeing: int
    total: int
    table: Table
    remark: str


@dataclass(frozen=True)
class QuotedCoefficient:
    term: Entry
    ours: Entry
    published: Entry


@dataclass(frozen=True)
class SpecificationAgreement:
    """One of the study's specifications beside the published coefficients."""

    name: str
    agreeing_estimates: int
    agreeing_errors: int
    total: int
    examples: list[QuotedCoefficient]
    table: Table
    remark: str


def decimals(printed: str) -> int:
    return len(printed.partition(".")[2])


def rounding(printed: str) -> float:
    return 0.5 * 10.0 ** -decimals(printed)


def agrees(printed: str, ours: float) -> bool:
    """Whether our value rounds to the printed one."""
    return bool(abs(ours - float(printed)) <= rounding(printed) + ROUNDING_ERROR)


def verdict(agreement: bool) -> Markup:
    return AGREES if agreement else DIFFERS


def compare(results: StudyResults[Study], published: Mapping[str, Any]) -> list[SectionAgreement]:
    our_values = {ours.key: ours for ours in _our_values(results)}
    return [_compare_section(section, our_values) for section in published["sections"]]


def _compare_section(
    section: Mapping[str, Any], our_values: Mapping[str, OurValue]
) -> SectionAgreement:
    rows = []
    figures = []
    for key, printed in section["figures"].items():
        ours = our_values.get(key, OurValue(key, label=key, value=np.nan))
        agreement = agrees(printed, ours.value)
        digits = decimals(printed)
        if np.isnan(ours.value):
            shown = numeric_text("not computed")
        else:
            shown = number(ours.value, digits + EXTRA_DIGITS if "." in printed else 0)
        rows.append([ours.label, number(float(printed), digits), shown, verdict(agreement)])
        figures.append(
            {"figure": key, "published": printed, "ours": ours.value, "agrees": agreement}
        )
    data = pd.DataFrame(figures)
    return SectionAgreement(
        title=section["title"],
        agreeing=int(data["agrees"].sum()),
        total=len(data),
        table=Table(section["title"], ["", "Published", "Ours", "Verdict"], rows, data),
        remark=section.get("remark", ""),
    )


def published_terms(published: Mapping[str, Any], statistic: str) -> pd.DataFrame:
    """outcome, term and the printed `estimate` or `std_error`, from keys like estimate/y/gamma."""
    rows = [
        (*key.split("/")[1:], printed)
        for section in published["sections"]
        for key, printed in section["figures"].items()
        if key.startswith(f"{statistic}/")
    ]
    return pd.DataFrame(rows, columns=["outcome", "term", "published"])


def changed_conclusions(results: StudyResults[Study], published: Mapping[str, Any]) -> list[Markup]:
    """Terms that are significant at 5% with the published errors and not with ours."""
    keys = ["outcome", "term"]
    estimate = published_terms(published, "estimate").set_index(keys)["published"]
    error = published_terms(published, "std_error").set_index(keys)["published"]
    # Both are printed rounded, so take the least that their ratio can be.
    least_estimate = estimate.astype(float).abs() - estimate.map(rounding)
    greatest_error = error.astype(float) + error.map(rounding)
    significant = least_estimate / greatest_error > CRITICAL_VALUE
    our_p = results.rows("estimates", estimator=RSIV.name).set_index(keys)["p_value"]
    changed = significant & (our_p.reindex(estimate.index) > SIGNIFICANCE)
    return [_term_of(results.label(outcome), term) for outcome, term in changed[changed].index]


def compare_specifications(
    results: StudyResults[Study], published: Mapping[str, Any]
) -> list[SpecificationAgreement]:
    """Those under `specifications` in the published file that the study has estimated."""
    if "specifications" not in results or "term" not in results["specifications"]:
        return []
    estimates = published_terms(published, "estimate")
    errors = published_terms(published, "std_error")
    printed = estimates.merge(errors, on=["outcome", "term"], suffixes=("", "_error"))
    agreements = []
    for name, about in published.get("specifications", {}).items():
        both = printed.merge(results.rows("specifications", specification=name))
        if not both.empty:
            agreements.append(_compare_specification(results, name, about, both))
    return agreements


def _compare_specification(
    results: StudyResults[Study], name: str, about: Mapping[str, Any], both: pd.DataFrame
) -> SpecificationAgreement:
    estimates_agree = list(map(agrees, both["published"], both["estimate"]))
    errors_agree = list(map(agrees, both["published_error"], both["std_error"]))
    rows = []
    examples = []
    for index, row in enumerate(both.itertuples()):
        digits = decimals(row.published) + 1
        term = _term_of(results.label(row.outcome), row.term)
        ours = numeric_text(f"{row.estimate:z.{digits}f} ({row.std_error:.{digits}f})")
        theirs = numeric_text(f"{row.published} ({row.published_error})")
        verdicts = [verdict(estimates_agree[index]), verdict(errors_agree[index])]
        rows.append([term, theirs, ours, *verdicts])
        if f"{row.outcome}/{row.term}" in about.get("examples", []):
            examples.append(QuotedCoefficient(term, ours, theirs))
    header = ["", "Published", name, "Estimate", "Std. error"]
    return SpecificationAgreement(
        name=name,
        agreeing_estimates=sum(estimates_agree),
        agreeing_errors=sum(errors_agree),
        total=len(rows),
        examples=examples,
        table=Table(f"{name}, beside the published coefficients", header, rows, both),
        remark=about.get("remark", ""),
    )


def _term_of(label: str, term: str) -> Markup:
    return Markup(f"{term} ({label})", f"{symbol(term).html} ({to_html(label)})", "")


def _our_values(results: StudyResults[Study]) -> Iterator[OurValue]:
    yield from _sample_values(results)
    if "takeup" in results:
        yield from _takeup_values(results)
    if "estimates" in results:
        for row in results.rows("estimates", estimator=RSIV.name).itertuples():
            label = _term_of(results.label(row.outcome), row.term)
            yield OurValue(f"estimate/{row.outcome}/{row.term}", label, row.estimate)
            yield OurValue(f"std_error/{row.outcome}/{row.term}", label, row.std_error)
    if "compliance" in results:
        for row in results["compliance"].itertuples():
            yield OurValue(f"compliance/{row.term}", results.label(row.term), row.estimate)
            yield OurValue(f"compliance_error/{row.term}", results.label(row.term), row.std_error)
        facts = results.compliance_facts
        yield OurValue("compliance_fit/mean", "Mean compliance", facts.mean)
        yield OurValue("compliance_fit/people", "People", facts.people)
        yield OurValue("compliance_fit/r_squared", "R²", facts.r_squared)


def _sample_values(results: StudyResults[Study]) -> Iterator[OurValue]:
    all_groups = results["cells"]
    sample = results.final_sample.table.columns()
    everyone = all_groups[list(KINDS)].to_numpy().sum()
    yield OurValue("people", "People before groups are dropped", everyone)
    yield OurValue("groups", "Groups before any are dropped", len(all_groups))
    for name, people in results.counts.items():
        yield OurValue(f"count/{name}", results.label(name), people)
    for level, before in all_groups.groupby("saturation").size().items():
        kept = (sample["saturation"] == level).sum()
        yield OurValue(f"kept/{level:g}", f"Groups kept at {percent(level)}", kept)
        yield OurValue(f"dropped/{level:g}", f"Groups dropped at {percent(level)}", before - kept)
    for kind, label in KIND_LABELS.items():
        yield OurValue(kind, label, sample[kind].sum())


def _takeup_values(results: StudyResults[Study]) -> Iterator[OurValue]:
    takeup = results["takeup"]
    overall = np.average(takeup["estimate"], weights=takeup["offered"])
    yield OurValue("ior/p", "IOR test, p-value", results.ior["offered"].pvalue)
    yield OurValue("takeup", "Take-up overall", overall)
    for row in takeup.itertuples():
        key = f"{row.saturation:g}"
        level = percent(row.saturation)
        yield OurValue(f"takeup/{key}", f"Take-up at {level}", row.estimate)
        yield OurValue(f"half_width/{key}", f"Half-width of the bar at {level}", row.half_width_95)
