# From the people to each outcome's estimates, and from those to the study's results.
# Fits know nothing of labels or the confidence level; the rules that combine them add intervals.
from rsiv.study.families import correct_p_values
from rsiv.study.gather import gather_itt
from rsiv.study.treatment.gather import gather_treatment
from rsiv.study.itt.redraws import redraw
from rsiv.study.regressions import sum_outcome
from rsiv.study.itt.scale_up import gather_scale_up
from rsiv.study.treatment.fit import fit_estimand
from rsiv.study.treatment.effects import combine_fits


localrules:
    combine,
    combine_itt,
    combine_scale_up,


rule sum_outcome:
    """One outcome's sums in each cell, and its regression, which gives the effects of the offer."""
    input:
        people=cleaned_people,
    output:
        sums="results/{study}/steps/{outcome}/{specification}sums.parquet",
        itt="results/{study}/steps/{outcome}/{specification}itt.parquet",
    log:
        "logs/{study}/{outcome}/{specification}sum_outcome.log",
    group:
        submission("outcomes")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(sum_outcome, regression_settings, uses_data=True),
    run:
        run_step(params, input, output, log)


rule fit:
    """Fit one estimand for one outcome."""
    input:
        treatment_sample=sample_step("treatment_sample"),
        shares=sample_step("shares"),
        sums="results/{study}/steps/{outcome}/sums.parquet",
        checked=cleaned_people,  # no fit begins while the study file has a mistake
    output:
        fit="results/{study}/steps/{outcome}/fit_{estimand}.parquet",
    log:
        "logs/{study}/{outcome}/fit_{estimand}.log",
    group:
        submission("outcomes")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(fit_estimand, fit_settings),
    run:
        run_step(params, input, output, log)


rule combine_fits:
    """One outcome's coefficients with their joint covariance, and its effects."""
    input:
        treatment_sample=sample_step("treatment_sample"),
        takeup=sample_step("takeup"),
        sums="results/{study}/steps/{outcome}/sums.parquet",
        fits=lambda w: [
            f"results/{w.study}/steps/{w.outcome}/fit_{name}.parquet" for name in study(w).fits
        ],
    output:
        treatment="results/{study}/steps/{outcome}/treatment.parquet",
    log:
        "logs/{study}/{outcome}/combine_fits.log",
    group:
        submission("outcomes")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(
            combine_fits,
            lambda w: dict(
                names=study(w).fits,
                method=variant(w).method,
                tabulation=study(w).tabulation,
            ),
        ),
    run:
        run_step(params, input, output, log)


rule combine:
    """Treatment effects of all outcomes."""
    input:
        treatment=for_each_outcome("treatment.parquet"),
    output:
        findings="results/{study}/steps/estimates.parquet",
        estimates="results/{study}/estimates.parquet",
        covariance="results/{study}/covariance.parquet",
        std_errors="results/{study}/std_errors.parquet",
        effects="results/{study}/effects.parquet",
        curves="results/{study}/curves.parquet",
    log:
        "logs/{study}/combine.log",
    params:
        step=step(gather_treatment, outcomes_and_level),
    run:
        run_step(params, input, output, log)


rule redraw:
    """Randomization inference. The outcomes of one sample share the draws."""
    input:
        people=cleaned_people,
    output:
        redrawn="results/{study}/steps/{own}redrawn.parquet",
    log:
        "logs/{study}/{own}redraw.log",
    group:
        submission("before")
    resources:
        mem_mb=lambda w, attempt: demands.redraw_memory(study(w), attempt),
        runtime=lambda w, attempt: demands.redraw_minutes(study(w), attempt),
    params:
        step=step(redraw, redraw_settings, uses_data=True),
    run:
        run_step(params, input, output, log)


rule combine_itt:
    """Intent-to-treat effects of all outcomes."""
    input:
        results=for_each_outcome("itt.parquet"),
        redrawn=redrawn_samples,
    output:
        findings="results/{study}/steps/itt.parquet",
        itt="results/{study}/itt.parquet",
        itt_tests="results/{study}/itt_tests.parquet",
        bounds="results/{study}/bounds.parquet",
    log:
        "logs/{study}/combine_itt.log",
    params:
        step=step(gather_itt, outcomes_and_level),
    run:
        run_step(params, input, output, log)


rule combine_scale_up:
    """What offering to any share of a group would do, from the regressions' means."""
    input:
        results=for_each_outcome("itt.parquet"),
    output:
        findings="results/{study}/steps/scale_up.parquet",
        result="results/{study}/scale_up.parquet",
    log:
        "logs/{study}/combine_scale_up.log",
    params:
        step=step(
            gather_scale_up,
            lambda w: dict(shares=study(w).scale_up, level=study(w).look.level),
        ),
    run:
        run_step(params, input, output, log)


rule correct_p_values:
    """Sharpened q-values and Romano-Wolf p-values within families of outcomes, with no refit."""
    input:
        itt=for_each_outcome("itt.parquet", "itt"),
        treatment=for_each_outcome("treatment.parquet", "rsiv"),
    output:
        corrected="results/{study}/families.parquet",
    log:
        "logs/{study}/correct_p_values.log",
    group:
        submission("after")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(
            correct_p_values,
            lambda w: dict(family_of=study(w).family_of, seed=study(w).method.seed),
        ),
    run:
        run_step(params, input, output, log)
