"""The folder check/: each person's regressors and instruments, and scripts for R and Stata."""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from rsiv.export.regressions import Combination, PersonRows, StockFit
from rsiv.export.studies import Exported
from rsiv.render.tables.formats import as_csv
from rsiv.render.text import one_line
from rsiv.sample.stored_people import StoredPeople
from rsiv.settings.study import MAIN
from rsiv.settings.variants import first_with_same_people, people_file, variant
from rsiv.study.products import CLEANED

TOLERANCE = 1e-6  # of an estimate's size and its standard error
DO_FILE_TOP = """\
* This file has NOT BEEN RUN IN STATA. It is the translation of check.R, which has been run in R.
* It recomputes the main estimates with regress and ivregress. Run it from its own folder.
* It compares the estimates alone. The errors agree too for `correction: stata`.
"""


def write_check(studies: Sequence[Exported], folder: Path) -> bool:
    """Whether there is anything to check."""
    checks = []
    do_file = [DO_FILE_TOP]
    for study in studies:
        for name, outcome in study.file.study.outcomes.items():
            rows = _person_rows(study, outcome)
            if rows is None:
                continue
            file = f"people_{study.name}_{name}.csv"
            folder.mkdir(exist_ok=True)
            pd.DataFrame(rows.columns).to_csv(folder / file, index=False, lineterminator="\n")
            about = {"study": study.name, "outcome": outcome, "file": file}
            checks += [about | check for check in _for_r(rows)]
            do_file += [*_for_stata(rows, outcome, file), ""]
    if checks:
        (folder / "checks.csv").write_text(as_csv(pd.DataFrame(checks)), "utf-8")
        (folder / "check.do").write_text("\n".join(do_file), "utf-8")
        shutil.copyfile(Path(__file__).with_name("check.R"), folder / "check.R")
    return bool(checks)


def _person_rows(exported: Exported, outcome: str) -> PersonRows | None:
    """What is expected comes from the results that are handed in, and is not worked out anew."""
    study = exported.file.study
    own = variant(study, MAIN, outcome)

    def stored(name: str, is_made: bool) -> pd.DataFrame:
        if not is_made:
            return pd.DataFrame()
        table = pd.read_parquet(Path("results", exported.name, f"{name}.parquet"))
        return table[table["outcome"] == outcome]

    effects = stored("itt", study.wants_itt)
    estimates = stored("estimates", study.wants_treatment)
    if effects.empty and estimates.empty:
        return None
    cleaned = Path(CLEANED.format(study=exported.name))
    people = StoredPeople(cleaned / people_file(first_with_same_people(study, MAIN, outcome)))
    regressions = own.regressions(outcome)
    rows = PersonRows(people, regressions)
    if regressions.itt_options and len(effects):
        rows.add_itt(regressions.itt_options, effects)
    if len(estimates):
        rows.add_treatment(own.method, estimates[estimates["estimator"] == own.method.estimator])
    return rows


def _tolerance(combination: Combination) -> float:
    return TOLERANCE * float(np.nansum([abs(combination.expected), combination.std_error]))


def _for_r(rows: PersonRows) -> Iterator[dict[str, object]]:
    def factors(names: Sequence[str]) -> list[str]:
        """R refuses one with a single category."""
        return [f"factor({name})" for name in names if np.ptp(rows.columns[name])]

    adjustment = [*factors(rows.fixed_effects_of_treatment), *rows.covariates] or ["1"]
    for number, fit in enumerate(rows.fits, 1):
        for combination in fit.combinations:
            yield {
                "fit": number,
                "estimate": combination.name,
                "weight": fit.weight,
                "regressors": " + ".join([*fit.regressors, *factors(fit.fixed_effects)]),
                "instruments": " + ".join(fit.instruments),
                "adjustment": " + ".join(adjustment) if fit.restoring_weight else "",
                "restoring_weight": fit.restoring_weight,
                "combination": f"({combination.of_coefficients})",
                "expected": combination.expected,
                "tolerance": _tolerance(combination),
            }


def _for_stata(rows: PersonRows, outcome: str, file: str) -> Iterator[str]:
    yield _comment(f"y is {outcome}")
    yield from (_comment(f"{name} is {meaning}") for name, meaning in rows.meanings.items())
    yield f'import delimited "{file}", clear asdouble'
    if any(fit.restoring_weight for fit in rows.fits):
        terms = " ".join(
            [*(f"i.{name}" for name in rows.fixed_effects_of_treatment), *rows.covariates]
        )
        yield f"regress y i.cell_rows {terms} [pweight = w_rows]"
        yield "summarize cell_rows if e(sample), meanonly"
        yield "replace cell_rows = r(min)"
        yield "predict double explained if e(sample)"
    for fit in rows.fits:
        yield from _stata_fit(fit)
        for combination in fit.combinations:
            yield _comment(combination.name)
            yield f"lincom {combination.of_coefficients}"
            gap = f"abs(r(estimate) - ({float(combination.expected)!r}))"
            yield f"assert {gap} <= {_tolerance(combination):.3g}"


def _stata_fit(fit: StockFit) -> Iterator[str]:
    regressors = " ".join([*fit.regressors, *(f"i.{name}" for name in fit.fixed_effects)])
    options = f"[pweight = {fit.weight}], noconstant vce(cluster {fit.cluster})"
    y = "y"
    if fit.restoring_weight:
        y = fit.weight.replace("w_", "y_", 1)
        yield f"summarize explained [aweight = {fit.restoring_weight}], meanonly"
        yield f"generate double {y} = y - explained + r(mean)"
    if fit.instruments:
        yield f"ivregress 2sls {y} ({regressors} = {' '.join(fit.instruments)}) {options} perfect"
    else:
        yield f"regress {y} {regressors} {options}"


def _comment(text: str) -> str:
    """Without what would end it, continue it, or call a macro."""
    return "* " + one_line(text).translate(str.maketrans("/*`$", "____"))
