"""Steps to the effects of the offer on one outcome."""

from dataclasses import replace

import numpy as np

from rsiv.arrays import Array
from rsiv.diagnostics.arms import few_clusters, itt_cautions, small_blocks, strata_cautions
from rsiv.errors import NotIdentifiedError, RsivError, naming_column
from rsiv.estimation.contrasts import Contrasts
from rsiv.estimation.itt import effects_of, effects_table, joint_tests
from rsiv.estimation.means import SIDES, Layout, Means, RegressionData, by_side, collapsed
from rsiv.sample.groups import Sample, Sums
from rsiv.sample.selection import filter_groups
from rsiv.sample.tally import Tally
from rsiv.settings.method import IttOptions
from rsiv.study.gather import Rows
from rsiv.wording import counted, examples, left_out_notes, percent, suggest

WEIGHTS = {
    "groups": "Groups count equally.",
    "people": "People count equally.",
    "rows": "Each row counts by its weight.",
}
CORRECTIONS = {
    "cells": "with Satterthwaite's degrees of freedom",
    "cr2": "with the CR2 correction and Satterthwaite's degrees of freedom",
    "stata": "with Stata's correction",
    "none": "with no small-sample correction",
}


def fit_itt(
    sample: Sample, sums: Sums, options: IttOptions, table: RegressionData | None = None
) -> Rows:
    """`table` has the people's rows, unless the study is plain and its cells are enough."""
    cells, weight = sample.cells(sums, two_sided=True), sample.own(sums.weight)
    layout = Layout.of(cells.saturation, sample.table.get("arm"), cells.cluster)
    table, seen = table or collapsed(weight, sample.own(sums.total)), by_side(weight)
    asked = by_side(np.vstack([cells.target_count, sample.own(sums.members[-1])]))
    correction = options.correction or ("cells" if options.is_plain else "cr2")
    warnings: list[str] = []
    with naming_column(sums.origin, sums.outcome):
        scale = _row_scale(layout, seen, asked, options.weighting, warnings)
        if not cells.varies() and not seen[2].any():
            raise NotIdentifiedError("The outcome does not vary, so there is nothing to estimate.")
        fit = layout.regress(table, scale, options.takeup is not None)
        means = Means(layout, fit, layout.by_condition(seen * scale), correction)
        people = by_side(sample.own(sums.observed)) * (scale > 0)
        size = (
            means.weight
            if options.weighting == "rows"
            else layout.by_condition(people > 0).sum(axis=1)
        )
        offered, chance = _share_offered(means, seen, asked, people, options)
        design = Contrasts(
            layout.assignments, means.weight, size, offered, _control_arm(sample, options)
        )
        contrasts = [one for one in design if means.estimable(one.weights)]
        if lost := [one.effect for one in design if not means.estimable(one.weights)]:
            warnings.append(
                "The fixed effects leave no comparison for some effects, which are left out: "
                f"{examples(dict.fromkeys(lost), 12)}."
            )
        if all(one.effect.startswith("mean") for one in contrasts):
            raise NotIdentifiedError(" ".join(["There is nothing to compare.", *warnings]))
    ratios = ["direct"] if options.takeup else []
    if options.takeup and (options.complier_spillover or cells.count[-1].any()):
        ratios += ["spillover_unoffered", "spillover_offered"]
    found = [
        replace(one, gradient=np.append(one.gradient, one.contrast.on_shares(means.values[0])))
        for one in effects_of(means, contrasts, ratios, warnings)
    ]
    influence = np.vstack([*means.influence, chance])
    effects = effects_table(means, found, influence, people)
    effects.loc[effects["effect"].str.startswith("mean"), "estimate"] += sums.offset
    unused = ["arm", "baseline_arm"] * (not options.arm)
    effects = effects.drop(columns=unused + ["stage_variance", "stage_covariance"] * (not ratios))
    if lone := [_named(layout, cell // 3) for cell in np.flatnonzero(means.clusters == 1)]:
        warnings.append(
            f"Some means rest on one cluster, at {examples(dict.fromkeys(lone))}. Standard errors "
            "that involve them are too small."
        )
    if thin := [one.effect for one in contrasts if means.is_thin(one.weights)]:
        warnings.append(
            "The fixed effects and covariates leave very few clusters to compare, so standard "
            f"errors can be far too small for {examples(dict.fromkeys(thin), 12)}. Use fewer "
            "covariates, or coarser fixed effects."
        )
    totals = layout.by_condition(by_side(sample.own(sums.total)) * scale).sum(axis=1)
    observed_means = totals / np.maximum(means.weight, 1e-300) + sums.offset  # without covariates

    def control_mean(control: Array | None) -> float | None:
        return None if control is None else float(control @ observed_means)

    errors = f"Errors are clustered by {sample.clusters_in_words}, {CORRECTIONS[correction]}."
    about = {
        "people": int(people.sum()),
        "groups": int(people.any(axis=0).sum()),
        "control_mean": control_mean(design.control),
        "control_mean_ineligible": control_mean(design.ineligible_control),
        "label": sample.labels.get(sums.outcome),
        "method": f"{WEIGHTS[options.weighting]} {sums.method} {errors}",
    }
    general = sample.warnings + sums.warnings + itt_cautions(cells, seen.sum(axis=0) > 0)
    if cells.cluster is not None:
        general += few_clusters(means.all_clusters)
    general += strata_cautions(cells, sample.numbered("strata"))
    loadings = np.array([one.gradient for one in found])
    used = np.flatnonzero(loadings.any(axis=0))
    return Rows(
        sums.outcome,
        {"itt": effects, "itt_tests": joint_tests(means, contrasts, options.seed)},
        list(dict.fromkeys(general)),
        warnings,
        sample.notes_on(sums)
        + left_out_notes(table.covariates, fit.left_out, f"For {sums.outcome!r}"),
        about=about,
        influence=influence[used],
        loadings={"itt": loadings[:, used]},
    )


def _named(layout: Layout, block: int | np.integer) -> str:
    arm, level = layout.assignments[block]
    return f"saturation {percent(level)}" + f" of arm {arm!r}" * bool(arm)


def _row_scale(
    layout: Layout, seen: Array, asked: Array, weighting: str, warnings: list[str]
) -> Array:
    """(3, G): what multiplies the weights on each side of each group; zero leaves them out."""
    used, blocks = seen > 0, len(layout.assignments)
    levels = np.array([level for _, level in layout.assignments])
    # A side that a whole block lacks is not asked of its groups.
    expected = np.array([np.bincount(layout.assignment, side, blocks) > 0 for side in used[:2]])
    for side, block in np.argwhere(~expected & [levels < 1, levels > 0]):
        warnings.append(
            f"No {SIDES[side]} person has an outcome at {_named(layout, block)}, so the effects "
            "that need them are left out."
        )
    if weighting == "rows":
        return 1.0 * used
    whole = (used[:2] | ~expected[:, layout.assignment]).all(axis=0)
    if (left := ~whole & asked[:2].any(axis=0)).any():
        warnings.append(
            f"Intent-to-treat effects leave out {counted(left.sum(), 'group')} "
            f"({counted(asked[:2, left].sum(), 'person')}) with no observed outcome among the "
            "offered, or none among the unoffered."
        )
    used[:2] &= whole
    groups = np.array([np.bincount(layout.assignment, side, blocks) for side in used])
    for block in np.flatnonzero((groups == 1).any(axis=0)):
        whom = "" if groups[:2, block].max() == 1 else "the ineligible at "
        warnings.append(
            f"Intent-to-treat effects leave out {whom}{_named(layout, block)}: one group gives no "
            "standard error."
        )
    used &= groups[:, layout.assignment] > 1
    if not used.any():
        raise NotIdentifiedError(
            "Intent-to-treat effects need a saturation with at least two groups that have "
            "observed outcomes among both the offered and the unoffered."
        )
    size = np.array([*[asked[:2].sum(axis=0)] * 2, asked[2]]) if weighting == "people" else 1
    return np.divide(size, seen, out=np.zeros(seen.shape), where=used)


def _share_offered(
    means: Means, seen: Array, asked: Array, people: Array, options: IttOptions
) -> tuple[Array, Array]:
    """For each block, with the clusters' influences: who has an offer is itself a draw.

    Sampling weights stand for the head counts that a survey may not show.
    """
    layout = means.layout
    counts = seen[:2] if options.sampling_weight and not options.group_totals else asked[:2]
    if options.weighting == "groups":
        counts = counts / np.maximum(counts.sum(axis=0), 1e-300)
    if options.weighting != "rows":
        counts = counts * people[:2].any(axis=0)
    others, offered = (
        np.bincount(layout.assignment, side, len(layout.assignments)) for side in counts
    )
    # If one side was never seen, the assigned share keeps the other from passing for everyone.
    assigned = np.array([level for _, level in layout.assignments])
    share = np.divide(offered, others + offered, out=assigned, where=others * offered > 0)
    excess = counts[1] - share[layout.assignment] * counts.sum(axis=0)
    influence = np.zeros((len(share), means.mass.shape[1]))
    np.add.at(influence, (layout.assignment, layout.cluster), excess)
    scale = np.sqrt(means.factor[1::3]) / np.where(offered > 0, others + offered, np.inf)
    return share, influence * scale[:, None]


def _control_arm(sample: Sample, options: IttOptions) -> str | None:
    """By its name or its code."""
    if options.control_arm is None:
        return None
    if "arm" not in sample.table:
        raise RsivError("`control_arm` needs `arm`, the column of each group's treatment.")
    names = dict(zip(sample.table["arm_code"], sample.table["arm"], strict=True))
    names |= {name: name for name in names.values()}
    for spelling in (str(options.control_arm), str(options.control_arm).removesuffix(".0")):
        if spelling in names:
            return str(names[spelling])
    raise RsivError(
        f"{options.origin}: column {options.arm!r} has no arm {spelling!r}. "
        f"{suggest(spelling, names)}"
    )


def regress_itt(options: IttOptions) -> Rows:
    """From the file."""
    options.check_against([options.outcome])
    tally = Tally(options, options.outcome, hold=not options.is_plain)
    sample = filter_groups(tally.cells, options, keep_singles=options.weighting == "rows")
    rows = fit_itt(sample, tally.sums, options, None if options.is_plain else tally.table(sample))
    if options.correction:
        cluster = sample.numbered(sample.clustered_by)
        for name, (category, group) in tally.spans(sample).items():
            clusters = group if cluster is None else cluster[group]
            rows.design_warnings.extend(small_blocks(name, category, clusters))
    return rows


def itt_or_reason(
    options: IttOptions, sample: Sample | None = None, sums: Sums | None = None
) -> Rows:
    """For a study, which goes on without an outcome that cannot be estimated."""
    try:
        return fit_itt(sample, sums, options) if sample and sums else regress_itt(options)
    except NotIdentifiedError as error:
        return Rows.left_out(options.outcome, error)
