"""How an outcome was weighted, adjusted and clustered, in the words of a table's note."""

from collections.abc import Callable, Sequence

from rsiv.findings.facts import FitFacts
from rsiv.wording.phrases import counted

Label = Callable[[str], str]  # from a column's name to the text that stands for it
MOST_LISTED = 4  # columns; of more, a note gives the number
WEIGHTINGS = {"groups": "Groups count equally.", "people": "People count equally."}
ADJUSTED_MEANS = (
    "Means are adjusted: they hold covariates and fixed effects at their overall means."
)
ERRORS = {
    "cluster": "are clustered by {}",
    "jackknife": "come from a jackknife by {}",
    "bootstrap": "come from a bootstrap by {}",
    "by_condition": "are clustered by {}, with Satterthwaite's degrees of freedom",
    "cr2": "are clustered by {}, with the CR2 correction and Satterthwaite's degrees of freedom",
    "stata": "are clustered by {}, with Stata's correction",
    "none": "are clustered by {}, with no small-sample correction",
}


def method_sentences(facts: FitFacts, label: Label = str, in_full: bool = False) -> list[str]:
    """Only what was done. `in_full` names every column, however many there are."""
    sentences = []
    if facts.control_arm:
        sentences.append(f"The control arm is {facts.control_arm}.")
    if facts.pooled_regression:
        sentences.append("Pooled effects come from one regression with a dummy for each.")
    sentences += weighting_sentences(facts, label)
    terms = _covariates(facts, label, in_full) + _fixed_effects(facts, label, in_full)
    if terms:
        sentences.append(f"Adjusted for {in_a_row(terms)}.")
    if facts.reweighted:
        sentences.append("Outcomes are reweighted for non-response.")
    return [*sentences, _errors(facts, label)]


def weighting_sentences(facts: FitFacts, label: Label = str) -> list[str]:
    """Who counts, and for how much."""
    sentences = []
    if facts.subgroup:
        sentences.append(f"Only the outcomes of people with {facts.subgroup} count.")
    if facts.weighting in WEIGHTINGS:
        sentences.append(WEIGHTINGS[facts.weighting])
    if facts.sampling_weight:
        sentences.append(f"Weighted by {label(facts.sampling_weight)}.")
    return sentences


def method_in_words(facts: FitFacts, label: Label = str, in_full: bool = False) -> str:
    """For a table of one fit, whose rows count only the groups behind each of them."""
    sentences = method_sentences(facts, label, in_full)
    if facts.has_other_clusters:
        sentences.append(f"Groups in all: {facts.groups:,}. Clusters: {facts.clusters:,}.")
    return " ".join(sentences)


def head_counts_in_words(facts: FitFacts) -> str:
    clusters = f"{facts.clusters:,} clusters, " if facts.has_other_clusters else ""
    return f"{facts.groups:,} groups, {clusters}{facts.people:,} people"


def _covariates(facts: FitFacts, label: Label, in_full: bool) -> list[str]:
    names = facts.covariates.splitlines()
    if in_full:
        return [label(name.replace("{outcome}", facts.outcome)) for name in names]
    shared = [name for name in names if "{outcome}" not in name]
    own = len(names) - len(shared)
    terms = []
    if own:
        terms.append("the outcome at baseline" if own == 1 else f"{own} covariates of the outcome")
    if len(shared) > MOST_LISTED:
        return [*terms, f"{len(shared)} {'other ' if own else ''}baseline covariates"]
    return terms + list(map(label, shared))


def _fixed_effects(facts: FitFacts, label: Label, in_full: bool) -> list[str]:
    names = facts.fixed_effects.splitlines()
    if len(names) > MOST_LISTED and not in_full:
        terms = [f"{len(names)} sets of fixed effects"]
    else:
        terms = [f"{label(name)} fixed effects" for name in names]
    return [*terms, f"strata ({label(facts.strata)})"] if facts.strata else terms


def _errors(facts: FitFacts, label: Label) -> str:
    clusters = label(facts.clustered_by) if facts.clustered_by else "group"
    if facts.clusters_are_strata:
        clusters = f"stratum, {clusters}"
    errors = ERRORS[facts.errors].format(clusters)
    if facts.absorbed_df:
        errors += f", allowing for {counted(facts.absorbed_df, 'regressor')} at that level"
    return f"Errors {errors}."


def in_a_row(terms: Sequence[str]) -> str:
    *first, last = terms
    return f"{', '.join(first)} and {last}" if first else last
