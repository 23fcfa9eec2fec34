# Checks of the experiment, and plans for another.
from rsiv.study.baseline import fit_baseline
from rsiv.study.checks import check_attrition, check_balance, predict_compliance
from rsiv.study.planning import plan_designs


rule check_balance:
    """Compare baseline columns across arms, saturations and offers."""
    input:
        people=cleaned_people,
        sample="results/{study}/steps/sample.parquet",
    output:
        findings="results/{study}/steps/balance.parquet",
        result="results/{study}/balance.parquet",
        findings_by_arm="results/{study}/steps/balance_by_arm.parquet",
        result_by_arm="results/{study}/balance_by_arm.parquet",
    log:
        "logs/{study}/check_balance.log",
    group:
        submission("before")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(
            check_balance,
            lambda w: dict(
                options=study(w).balance_options,
                names=study(w).baseline,
                stated=study(w).balance is not None,
            ),
            uses_data=True,
        ),
    run:
        run_step(params, input, output, log)


rule fit_baseline:
    """Fit the baseline columns that the author's own tables show."""
    input:
        people=cleaned_people,
        sample="results/{study}/steps/sample.parquet",
    output:
        findings="results/{study}/steps/baseline.parquet",
    log:
        "logs/{study}/fit_baseline.log",
    group:
        submission("before")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(
            fit_baseline,
            lambda w: dict(
                options=study(w).balance_options,
                names=study(w).tabled_baseline,
                extras=Extras(tests=study(w).tests or {}),
                level=study(w).look.level,
            ),
            uses_data=True,
        ),
    run:
        run_step(params, input, output, log)


rule check_attrition:
    """Compare the share of missing outcomes likewise."""
    input:
        groups=lambda w: outcome_samples(w, "cells"),
        sums=for_each_outcome("sums.parquet"),
    output:
        findings="results/{study}/steps/attrition.parquet",
        result="results/{study}/attrition.parquet",
    log:
        "logs/{study}/check_attrition.log",
    group:
        submission("after")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(check_attrition, attrition_settings),
    run:
        run_step(params, input, output, log)


rule regress_compliance:
    """Regress take-up on baseline covariates."""
    input:
        people=cleaned_people,
    output:
        findings="results/{study}/steps/compliance.parquet",
        result="results/{study}/compliance.parquet",
    log:
        "logs/{study}/regress_compliance.log",
    group:
        submission("before")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(
            predict_compliance,
            lambda w: dict(
                source=study(w).source(*study(w).regressors), covariates=study(w).regressors
            ),
            uses_data=True,
        ),
    run:
        run_step(params, input, output, log)


rule plan:
    """The power of the study's candidate designs."""
    input:
        pilots=lambda w: [users_file(w, path) for path in pilot_paths(w)],
    output:
        findings="results/{study}/steps/power.parquet",
        result="results/{study}/power.parquet",
    log:
        "logs/{study}/plan.log",
    group:
        submission("before")
    resources:
        mem_mb=memory,
        runtime=lambda w, attempt: 2 * demands.START_MINUTES * attempt,
    params:
        step=step(
            plan_designs,
            lambda w: dict(plan=Plan.checked(study(w).power)),
            # A default wins over a pilot once it is written out.
            also=lambda w: [study(w).power, [fingerprint_of(w, path) for path in pilot_paths(w)]],
        ),
    run:
        run_step(params, input, output, log)
