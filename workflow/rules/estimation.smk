# From cells to estimates. Jobs that do not read the file take a moment, and stay local.
# Fits know nothing of labels or the confidence level; the rules that combine them add intervals.
localrules:
    check_ior,
    estimate_shares,
    fit,
    combine_fits,
    combine,
    fit_itt,
    combine_itt,
    plan,


rule check_ior:
    """Test that take-up does not vary with saturation."""
    input:
        sample="results/{study}/steps/sample.parquet",
    output:
        takeup="results/{study}/steps/takeup.parquet",
    log:
        "logs/{study}/check_ior.log",
    params:
        step=step("study.shares.check_ior", lambda w: dict(seed=study(w).seed)),
    run:
        run_step(params, input, output, log)


rule estimate_shares:
    """Estimate the share of complier neighbours, for each cell."""
    input:
        sample="results/{study}/steps/sample.parquet",
    output:
        shares="results/{study}/steps/shares.parquet",
    log:
        "logs/{study}/estimate_shares.log",
    params:
        step=step(
            "study.shares.estimate_shares",
            lambda w: dict(
                zero_saturation=study(w).zero_saturation, saturation=study(w).saturation
            ),
        ),
    run:
        run_step(params, input, output, log)


rule fit:
    """Fit one estimand for one outcome."""
    input:
        shares="results/{study}/steps/shares.parquet",
        sums="results/{study}/steps/{outcome}/sums.parquet",
        checked=checked_columns,
    output:
        fit="results/{study}/steps/{outcome}/fit_{estimand}.parquet",
    log:
        "logs/{study}/{outcome}/fit_{estimand}.log",
    params:
        step=step("study.treatment.fit_estimand", fit_settings),
    run:
        run_step(params, input, output, log)


rule combine_fits:
    """One outcome's coefficients with their joint covariance, and its effects."""
    input:
        shares="results/{study}/steps/shares.parquet",
        takeup="results/{study}/steps/takeup.parquet",
        sums="results/{study}/steps/{outcome}/sums.parquet",
        fits=lambda w: [
            f"results/{w.study}/steps/{w.outcome}/fit_{one}.parquet" for one in study(w).fits
        ],
    output:
        rows="results/{study}/steps/{outcome}/combined.parquet",
    log:
        "logs/{study}/{outcome}/combine_fits.log",
    params:
        step=step(
            "study.tabulate.combine_fits",
            lambda w: dict(
                names=study(w).fits, method=Comparisons.of(study(w)), shown=Tabulation.of(study(w))
            ),
        ),
    run:
        run_step(params, input, output, log)


rule combine:
    """Treatment effects of all outcomes."""
    input:
        rows=for_each_outcome("combined.parquet"),
    output:
        estimates="results/{study}/estimates.parquet",
        covariance="results/{study}/covariance.parquet",
        std_errors="results/{study}/std_errors.parquet",
        effects="results/{study}/effects.parquet",
        curves="results/{study}/curves.parquet",
    log:
        "logs/{study}/combine.log",
    params:
        step=step("study.gather.gather"),
    run:
        run_step(params, input, output, log)


rule fit_itt:
    """Intent-to-treat effects for one outcome, from its cells."""
    input:
        sample="results/{study}/steps/sample.parquet",
        sums="results/{study}/steps/{outcome}/sums.parquet",
        checked=checked_columns,
    output:
        rows="results/{study}/steps/{outcome}/itt.parquet",
    log:
        "logs/{study}/{outcome}/fit_itt.log",
    wildcard_constraints:
        study=studies_where(lambda one: one.offers.is_plain),
    params:
        step=step("study.offers.itt_or_reason", itt_settings),
    run:
        run_step(params, input, output, log)


rule regress_itt:
    """The same from the file's rows, as weights, covariates or other errors need."""
    input:
        raw=raw_file,
        checked=checked_columns,
        cells="results/{study}/steps/cells.parquet",
    output:
        rows="results/{study}/steps/{outcome}/itt.parquet",
    log:
        "logs/{study}/{outcome}/fit_itt.log",
    wildcard_constraints:
        study=studies_where(lambda one: not one.offers.is_plain),
    group:
        "read"
    resources:
        mem_mb=reading_memory,
        runtime=rereading_minutes,
    params:
        step=step("study.offers.itt_or_reason", itt_settings, reads=True),
    run:
        run_step(params, input, output, log)


rule combine_itt:
    """Intent-to-treat effects of all outcomes, with intervals."""
    input:
        rows=for_each_outcome("itt.parquet"),
    output:
        itt="results/{study}/itt.parquet",
        itt_tests="results/{study}/itt_tests.parquet",
    log:
        "logs/{study}/combine_itt.log",
    params:
        step=step("study.gather.gather_itt", lambda w: dict(level=study(w).level)),
    run:
        run_step(params, input, output, log)


rule plan:
    """The power of the study's candidate designs."""
    input:
        pilots=lambda w: [users_file(w, path) for path in pilot_paths(w)],
    output:
        power="results/{study}/power.parquet",
    log:
        "logs/{study}/plan.log",
    params:
        step=step(
            "simulation.power.compare_designs",
            lambda w: dict(plan=Plan.checked(study(w).power)),
            # A default wins over a pilot once it is written out.
            also=lambda w: [study(w).power, [raw_fingerprint(w, path) for path in pilot_paths(w)]],
        ),
    run:
        run_step(params, input, output, log)
