# From cells to estimates. Each job takes seconds, so none goes to a cluster's queue.
# Fits know nothing of labels or the confidence level; the rules that combine them add intervals.


rule check_ior:
    """Test that take-up does not vary with saturation."""
    input:
        sample="results/{study}/steps/sample.parquet",
    output:
        takeup="results/{study}/steps/takeup.parquet",
    log:
        "logs/{study}/check_ior.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(400, per_input_mb=50),
        runtime=minutes(per_input_mb=0.2),
    params:
        code=code_of("check_ior"),
    script:
        "../scripts/check_ior.py"


rule estimate_shares:
    """Estimate the share of complier neighbours, for each cell."""
    input:
        sample="results/{study}/steps/sample.parquet",
    output:
        shares="results/{study}/steps/shares.parquet",
    log:
        "logs/{study}/estimate_shares.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(400, per_input_mb=50),
        runtime=minutes(per_input_mb=0.2),
    params:
        settings=lambda w: study(w).pick("zero_saturation"),
        code=code_of("estimate_shares"),
    script:
        "../scripts/estimate_shares.py"


rule fit:
    """Fit one estimand for one outcome."""
    input:
        shares="results/{study}/steps/shares.parquet",
        sums="results/{study}/steps/{outcome}/sums.parquet",
    output:
        fit="results/{study}/steps/{outcome}/fit_{estimand}.parquet",
    log:
        "logs/{study}/{outcome}/fit_{estimand}.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(400, per_input_mb=50),
        runtime=minutes(per_input_mb=0.2),
    params:
        model=lambda w: study(w).model,
        vcovs=lambda w: sorted(study(w).vcovs),
        code=code_of("fit"),
    script:
        "../scripts/fit.py"


rule combine:
    """All coefficients with one joint covariance, and the effects."""
    input:
        shares="results/{study}/steps/shares.parquet",
        takeup="results/{study}/steps/takeup.parquet",
        sums=for_each_outcome("results/{study}/steps/{outcome}/sums.parquet"),
        fits=for_each_outcome("results/{study}/steps/{outcome}/fit_{estimand}.parquet"),
    output:
        estimates="results/{study}/estimates.parquet",
        covariance="results/{study}/covariance.parquet",
        std_errors="results/{study}/std_errors.parquet",
        effects="results/{study}/effects.parquet",
        curves="results/{study}/curves.parquet",
    log:
        "logs/{study}/combine.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(500, per_input_mb=5),
        runtime=minutes(per_input_mb=0.05),
    params:
        model=lambda w: study(w).model | study(w).pick("estimator"),
        settings=lambda w: study(w).pick("data", "outcome", "level", "dbar", "delta")
        | {"vcovs": study(w).vcovs},
        code=code_of("combine"),
    script:
        "../scripts/combine.py"


rule fit_itt:
    """Intent-to-treat effects for one outcome."""
    input:
        sample="results/{study}/steps/sample.parquet",
        sums="results/{study}/steps/{outcome}/sums.parquet",
    output:
        effects="results/{study}/steps/{outcome}/itt.parquet",
        tests="results/{study}/steps/{outcome}/itt_tests.parquet",
    log:
        "logs/{study}/{outcome}/fit_itt.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(400, per_input_mb=50),
        runtime=minutes(per_input_mb=0.2),
    params:
        settings=lambda w: study(w).pick("data", "weights", "takeup"),
        outcome=outcome,
        code=code_of("fit_itt"),
    script:
        "../scripts/fit_itt.py"


rule combine_itt:
    """Intent-to-treat effects of all outcomes, with intervals."""
    input:
        effects=for_each_outcome("results/{study}/steps/{outcome}/itt.parquet"),
        tests=for_each_outcome("results/{study}/steps/{outcome}/itt_tests.parquet"),
    output:
        effects="results/{study}/itt.parquet",
        tests="results/{study}/itt_tests.parquet",
    log:
        "logs/{study}/combine_itt.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(500, per_input_mb=5),
        runtime=minutes(per_input_mb=0.05),
    params:
        settings=lambda w: study(w).pick("outcome", "level"),
        code=code_of("combine_itt"),
    script:
        "../scripts/combine_itt.py"


rule plan:
    """Simulate the power of the study's candidate designs."""
    output:
        power="results/{study}/power.parquet",
    log:
        "logs/{study}/plan.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(500),
        runtime=minutes(extra=5),
    params:
        settings=lambda w: study(w).pick("power", "synthetic"),
        code=code_of("plan"),
    script:
        "../scripts/plan.py"
