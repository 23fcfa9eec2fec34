"""Steps that repeat an outcome's analysis: under other options, and in subgroups."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.intervals import with_intervals
from rsiv.estimation.inverse import invert
from rsiv.sample.categories import categories_of
from rsiv.settings.method import FitOptions, IttOptions
from rsiv.settings.study import Tabulation
from rsiv.study.gather import Rows
from rsiv.study.offers import regress_itt
from rsiv.study.whole import treatment_effects

MAIN_EFFECTS = ["offered_pooled", "unoffered_pooled", "ineligible_pooled", "direct_average"]
KEYS = ["analysis", "effect", "arm", "saturation", "dbar", "delta"]
NUMBERS = ["estimate", "std_error", "ci_low", "ci_high", "p_value"]


def fit_specification(fit: FitOptions | None, itt: IttOptions | None, name: str) -> list[Rows]:
    """For each analysis that the study has. One that is not identified is reported."""
    found = []
    for options in filter(None, [fit, itt]):
        try:
            if isinstance(options, FitOptions):
                one = treatment_effects(options)
                table, about = (
                    one.estimates.tidy(options.level),
                    one.about | {"estimator": options.estimator},
                )
                rows = Rows(
                    options.outcome, {}, one.design_warnings, one.warnings, one.notes, about=about
                )
            else:
                rows = regress_itt(options)
                table = with_intervals(rows.tables["itt"], options.level)
            found.append(
                replace(
                    rows, tables={name: table}, influence=None, loadings={}, facts={"name": name}
                )
            )
        except NotIdentifiedError as error:
            found.append(Rows.left_out(options.outcome, error, name=name))
    return found


def fit_subgroups(
    fit: FitOptions | None, itt: IttOptions | None, shown: Tabulation, column: str
) -> Rows:
    """The main effects in each category, each fitted by itself, and tests of their equality."""
    shared = fit or itt
    assert shared
    tables, influences, warnings, notes = [], [], [], list[str]()
    for category, formula in categories_of(shared, [column], numbers_too=True)[column].items():
        where = f"{column} = {category}"
        for options in filter(None, [fit, itt]):
            subgroup = f"({options.subgroup}) and {formula}" if options.subgroup else formula
            try:
                table, influence, said = _main_effects(replace(options, subgroup=subgroup), shown)
            except NotIdentifiedError as error:
                warnings.append(f"{where} is left out. {error}")
                continue
            tables.append(table.assign(column=column, category=category))
            influences += list(influence)
            warnings += [f"{where}: {one}" for one in said.warnings]
            notes += [one for one in said.notes if one.startswith("Not in the subgroup")][:1] * (
                not notes
            )
    keys = [key for key in KEYS if key != "arm" or shared.arm]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    table = table.reindex(columns=["column", "category", *keys, *NUMBERS, "df"]).assign(
        equality_pvalue=np.nan
    )
    for _, rows in table.groupby(keys, dropna=False, sort=False):
        stack = np.array([influences[at] for at in rows.index])
        table.loc[rows.index, "equality_pvalue"] = _equality(
            rows["estimate"].to_numpy(), stack, rows["df"].to_numpy()
        )
    return Rows(
        shared.outcome,
        {"subgroups": table.drop(columns="df")},
        [],
        list(dict.fromkeys(warnings)),
        notes,
    )


def _main_effects(
    options: FitOptions | IttOptions, shown: Tabulation
) -> tuple[pd.DataFrame, Array, Rows]:
    if isinstance(options, FitOptions):
        fit = treatment_effects(options)
        found = fit.estimates
        table = found.effects(shown.dbar, shown.delta, None, shown.level).assign(
            analysis="rsiv", df=found.df
        )
        influence = found.effect_weights(shown.dbar, shown.delta)[1] @ found.root
        return table, influence, Rows(options.outcome, {}, [], fit.warnings, fit.notes)
    rows = regress_itt(options)
    effects = rows.tables["itt"]
    main = effects["effect"].isin(MAIN_EFFECTS).to_numpy()
    table = with_intervals(effects, shown.level).assign(analysis="itt", df=effects["df"])[main]
    return table, rows.loadings["itt"][main] @ rows.influence, rows


def _equality(estimates: Array, influence: Array, df: Array) -> float:
    """Hotelling's test, with the smallest of the estimates' degrees of freedom, to be safe."""
    gaps, spread, q = np.diff(estimates), np.diff(influence, axis=0), len(estimates) - 1
    if not q or not (least := df.min()) > q - 1:
        return np.nan
    statistic = gaps @ invert(spread @ spread.T) @ gaps * (least - q + 1) / (least * q)
    return float(fdtrc(q, least - q + 1, statistic))
