"""The folder check/: each person's regressors and instruments, and scripts for R and Stata."""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from rsiv.errors import required
from rsiv.export.columns import CheckFiles
from rsiv.export.regressions import Combination, PriorRegression, StockFit, StockFits
from rsiv.export.studies import Exported
from rsiv.render.tables.formats import as_csv
from rsiv.render.text import one_line
from rsiv.sample.stored_people import StoredPeople
from rsiv.sample.sums import Sums
from rsiv.settings.file_names import file_name
from rsiv.settings.study import MAIN, Place
from rsiv.settings.variants import first_with_same_people, people_file, variant
from rsiv.storage import store
from rsiv.study.products import CLEANED

TOLERANCE = 1e-6  # of an estimate's size and its standard error
DO_FILE_TOP = """\
* This file has NOT BEEN RUN IN STATA. It is the translation of check.R, which has been run in R.
* It recomputes the main estimates with regress and ivregress. Run it from its own folder.
* It compares the estimates alone. Under `correction: stata`, the errors of regress agree too.
* Those of ivregress do not: it has another small-sample factor, and takes covariates as known.
version 14
tempfile cells people
"""


def write_check(studies: Sequence[Exported], folder: Path) -> bool:
    """Whether there is anything to check."""
    checks = []
    do_file = [DO_FILE_TOP]
    samples = [(study, *sample) for study in studies for sample in _outcomes_by_people(study)]
    for number, (study, place, outcomes) in enumerate(samples, 1):
        files = CheckFiles(StoredPeople(Path(CLEANED.format(study=study.name), people_file(place))))
        fits = dict(_stock_fits(study, outcomes, files))
        if not fits:
            continue
        names = {"people": f"people_{number}.csv", "cells": f"cells_{number}.csv"}
        folder.mkdir(exist_ok=True)
        files.people.write(folder / names["people"])
        files.cells.write(folder / names["cells"])
        do_file += [_comment(f"The study {study.name}"), *_merged_in_stata(**names), ""]
        for outcome, own in fits.items():
            about = {"study": study.name, "outcome": outcome, **names}
            checks += [about | check for check in _for_r(own)]
            do_file += [*_for_stata(own), ""]
    if checks:
        (folder / "checks.csv").write_text(as_csv(pd.DataFrame(checks)), "utf-8")
        (folder / "check.do").write_text("\n".join(do_file), "utf-8")
        shutil.copyfile(Path(__file__).with_name("check.R"), folder / "check.R")
    return bool(checks)


def _outcomes_by_people(exported: Exported) -> list[tuple[Place, list[str]]]:
    study = exported.file.study
    outcomes: dict[Place, list[str]] = {}
    for outcome in study.outcome:
        outcomes.setdefault(first_with_same_people(study, MAIN, outcome), []).append(outcome)
    return list(outcomes.items())


def _stock_fits(
    exported: Exported, outcomes: Sequence[str], files: CheckFiles
) -> Iterator[tuple[str, StockFits]]:
    """What is expected comes from the results that are handed in, and is not worked out anew."""
    study = exported.file.study
    results = Path("results", exported.name)

    def stored(name: str, is_made: bool) -> dict[str, pd.DataFrame]:
        table = pd.read_parquet(results / f"{name}.parquet") if is_made else pd.DataFrame()
        return dict(list(table.groupby("outcome"))) if len(table) else {}

    effects = stored("itt", study.wants_itt)
    estimates = stored("estimates", study.wants_treatment)
    for outcome in outcomes:
        if outcome not in effects and outcome not in estimates:
            continue
        own = variant(study, MAIN, outcome)
        regressions = own.regressions(outcome)
        fits = StockFits(files, regressions)
        if regressions.itt_options and outcome in effects:
            fits.add_itt(regressions.itt_options, effects[outcome])
        if outcome in estimates:
            sums = store.load(Sums, results / "steps" / file_name(outcome) / "sums.parquet")
            rows = estimates[outcome]
            own_rows = rows[rows["estimator"] == own.method.estimator]
            fits.add_treatment(own.method, required(sums), own_rows)
        yield outcome, fits


def _tolerance(combination: Combination) -> float:
    return TOLERANCE * float(np.nansum([abs(combination.expected), combination.std_error]))


def _for_r(fits: StockFits) -> Iterator[dict[str, object]]:
    def factors(names: Sequence[str]) -> list[str]:
        """R refuses one with a single category."""
        return [f"factor({name})" for name in names if fits.varies(name)]

    for number, fit in enumerate(fits.fits, 1):
        adjustment = fit.adjustment or PriorRegression("", "", [])
        covariates = [*factors(adjustment.fixed_effects), *fits.covariates] or ["1"]
        for combination in fit.combinations:
            yield {
                "fit": number,
                "estimate": combination.name,
                "y": fits.y,
                "sampling_weight": fits.sampling_weight,
                "weight": fit.weight,
                "regressors": " + ".join([*fit.regressors, *factors(fit.fixed_effects)]),
                "instruments": " + ".join(fit.instruments),
                "adjustment": " + ".join(covariates) if fit.adjustment else "",
                "adjustment_cells": adjustment.cells,
                "adjustment_weight": adjustment.weight,
                "restoring_weight": adjustment.restoring_weight,
                "combination": f"({combination.of_coefficients})",
                "expected": combination.expected,
                "tolerance": _tolerance(combination),
            }


def _merged_in_stata(people: str, cells: str) -> Iterator[str]:
    yield f'import delimited "{cells}", clear asdouble varnames(1)'
    yield """save "`cells'", replace"""
    yield f'import delimited "{people}", clear asdouble varnames(1)'
    yield """merge m:1 cell_id using "`cells'", nogenerate"""
    yield """save "`people'", replace"""


def _for_stata(fits: StockFits) -> Iterator[str]:
    yield from (_comment(f"{column} is {name}") for column, name in fits.meanings)
    yield f"""use if !missing({fits.y}) using "`people'", clear"""
    if adjustment := next(filter(None, (fit.adjustment for fit in fits.fits)), None):
        terms = [f"i.{name}" for name in [adjustment.cells, *adjustment.fixed_effects]]
        weight = f"[pweight = {fits.sampling_weight} * {adjustment.weight}]"
        yield f"regress {fits.y} {' '.join([*terms, *fits.covariates])} {weight}"
        yield f"summarize {adjustment.cells} if e(sample), meanonly"
        yield f"replace {adjustment.cells} = r(min)"
        yield "predict double explained if e(sample)"
    for number, fit in enumerate(fits.fits, 1):
        y = fits.y
        if fit.adjustment:
            y = f"net{number}"
            weight = f"{fits.sampling_weight} * {fit.adjustment.restoring_weight}"
            # The weights of this mean may be negative, which `summarize` refuses.
            yield f"egen double sum{number} = total({weight} * explained)"
            yield f"egen double mass{number} = total({weight})"
            yield f"generate double {y} = {fits.y} - explained + sum{number} / mass{number}"
        yield _stata_fit(fit, y, fits.sampling_weight)
        for combination in fit.combinations:
            yield _comment(combination.name)
            yield f"lincom {combination.of_coefficients}"
            gap = f"abs(r(estimate) - ({float(combination.expected)!r}))"
            yield f"assert {gap} <= {_tolerance(combination):.3g}"


def _stata_fit(fit: StockFit, y: str, sampling_weight: str) -> str:
    regressors = " ".join([*fit.regressors, *(f"i.{name}" for name in fit.fixed_effects)])
    weight = f"[pweight = {sampling_weight} * {fit.weight}]"
    options = f"{weight}, noconstant vce(cluster {fit.cluster})"
    if fit.instruments:
        return f"ivregress 2sls {y} ({regressors} = {' '.join(fit.instruments)}) {options} perfect"
    return f"regress {y} {regressors} {options}"


def _comment(text: str) -> str:
    """Without what would end it, continue it, or call a macro."""
    return "* " + one_line(text).translate(str.maketrans("/*`$", "____"))
